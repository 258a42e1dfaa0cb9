"""The comparisons behind the claims about elasticities, sparse buyers and drivers."""

import numpy as np
import pandas as pd
import pytest
from builders import ROOT

from hdflogit.analysis.forecasts.scoring import NO_CHAINS
from hdflogit.analysis.forecasts.sparse_buyers import sparse_leads
from hdflogit.analysis.prices.elasticities import elasticities
from hdflogit.analysis.prices.elasticity_contrasts import Elasticities, contrasts, elasticities_of
from hdflogit.analysis.tastes import drivers
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.intervals import signs
from hdflogit.support.verdicts import EXTRA, SPARSE

HDF = ROOT / "tests" / "released" / "54084ba" / "hdf"


def test_a_fits_elasticities_agree_with_the_table_of_their_means():
    fit = StoredFit(HDF)
    found, table = elasticities_of(fit), elasticities(fit, "price")
    table = table[table["period"].isin(fit.design.train_periods)]
    assert found.offers.sum() == table["occasions"].sum()
    mean = np.average(table["mean"], weights=table["occasions"])
    assert found.size.mean() >= abs(mean) - 1e-9, "a mean of sizes is at least the mean's size"
    spread = table.groupby(["category", "brand"])["mean"].std(ddof=0)
    assert found.variation[0] == pytest.approx(np.log(spread).groupby("category").mean().values)


def test_an_elasticity_is_positive_where_the_price_coefficient_is(monkeypatch):
    fit = StoredFit(HDF)
    beta = fit.beta

    def attracted_if_even(category, households, *rest):
        values = np.array(beta(category, households, *rest))
        values[:, :, 0] = np.where(households % 2, -0.1, 0.1)[:, None]
        return values

    monkeypatch.setattr(fit, "beta", attracted_if_even)
    found = elasticities_of(fit)
    assert found.positive[0] == pytest.approx(
        found.offers * (np.arange(len(found.offers)) % 2 == 0)
    )


def made_up(seed, size, variation, positive, disagreement=0.0):
    """Of 6 categories and 300 households. Leaving out some draws moves it by the `disagreement`."""
    rng, by_draws = np.random.default_rng(seed), disagreement * np.array([0, 1, -1, 1, -1])[:, None]
    return Elasticities(
        rng.normal(size, 0.05, 500),
        np.log(variation) + rng.normal(0, 0.05, 6) + by_draws,
        10.0 * (rng.random(300) < positive) * (1 + by_draws),
        np.full(300, 10.0),
    )


@pytest.mark.parametrize(
    ("other", "expected"),
    [((1.5, 0.2, 0.3), [1, -1, -1]), ((2.5, 0.05, 0), [-1, 1, 1]), ((2, 0.1, 0.1), [0, 0, 0])],
)
def test_each_contrast_comes_out_each_way(other, expected):
    found = pd.DataFrame(contrasts(made_up(0, 2, 0.1, 0.1), made_up(1, *other), 0)).T
    found.loc["variation"] = np.log(found.loc["variation"])
    assert list(signs(found)) == expected
    assert found.loc["variation", "mean"] == pytest.approx(np.log(0.1 / other[1]), abs=0.1)


def test_one_category_gives_no_interval_for_the_variation():
    both = [made_up(seed, 2, 0.1, 0.1) for seed in (0, 1)]
    found = contrasts(*(each._replace(variation=each.variation[:, :1]) for each in both), 0)
    assert found["variation"]["mean"] > 0 and np.isnan(found["variation"]["lower"])


def test_chains_that_disagree_leave_a_contrast_open():
    found = contrasts(made_up(0, 2, 0.1, 0.1), made_up(1, 2, 0.2, 0.3, disagreement=0.4), 0)
    assert found["variation"]["upper"] > 1 and found["positive"]["upper"] > 0


def predictions(seed, sparse, others):
    """With those accuracies. Of 800 households, the first half buy once in training."""
    rng, household = np.random.default_rng(seed), np.arange(800)
    train = pd.DataFrame({"household": household.repeat(np.where(household < 400, 1, 5))})
    held = pd.DataFrame({"household": household.repeat(4)})
    hit = rng.random(len(held)) < np.where(held["household"] < 400, sparse, others)
    parts = train.assign(split="train"), held.assign(split="holdout", predicted=hit.astype(int))
    return pd.concat(parts).assign(category="c", brand=1)


@pytest.mark.parametrize(("cml", "beyond"), [(0.7, 0), (0.5, 1), (0.9, -1)])
def test_a_lead_among_sparse_buyers_is_set_beside_the_static_models(cml, beyond):
    shares = {"hdf": 0.7, "gpdh": 0.5, "cml": cml}
    every = {m: predictions(seed, share, 0.6) for seed, (m, share) in enumerate(shares.items())}
    table = sparse_leads(every, dict.fromkeys(every, NO_CHAINS), 1, 0)
    leads = table.set_index(["model", "versus", "among"])
    assert leads.loc[("hdf", "gpdh", EXTRA), "mean"] == pytest.approx(0.2, abs=0.05)
    assert signs(leads.loc["hdf", "cml", SPARSE]) == beyond
    assert sparse_leads(every, {}, 5, 0).empty, "there is nobody to compare them with"


def test_a_lead_includes_what_the_chains_disagree_on():
    every = {
        m: predictions(s, 0.5 + 0.1 * (m == "hdf"), 0.6)
        for s, m in enumerate(["hdf", "gpdh", "cml"])
    }
    apart = pd.concat(predictions(c, s, 0.6).assign(chain=c) for c, s in [(5, 0.4), (6, 0.8)])
    found = [
        sparse_leads(every, {"hdf": chains, "gpdh": NO_CHAINS, "cml": NO_CHAINS}, 1, 0).iloc[0]
        for chains in (NO_CHAINS, apart)
    ]
    assert [signs(lead) for lead in found] == [1, 0]


@pytest.mark.parametrize(
    ("placebo", "expected"),
    [((0.5, "clear"), "cannot tell"), ((-0.5, "clear"), "clear"), ((0.1, "cannot tell"), "clear")],
)
def test_a_drivers_effect_is_no_finding_if_the_placebo_has_it(monkeypatch, placebo, expected):
    row = {"category": "c", "term": "price", "driver": "slump", "lower": 0, "upper": 0}
    real, shuffled = StoredFit(ROOT / "tests" / "fits" / "drivers"), object()
    effects = {real: (0.5, "clear"), shuffled: placebo}
    monkeypatch.setattr(
        drivers,
        "_with_monte_carlo_error",
        lambda fit: pd.DataFrame([row | dict(zip(("mean", "verdict"), effects[fit], strict=True))]),
    )
    assert drivers.driver_findings(real, shuffled)["verdict"].item() == expected
