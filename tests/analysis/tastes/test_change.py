"""The verdicts on change, from made-up draws in which each comes out each way."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from builders import random_table

from hdflogit.analysis.estimates import estimate
from hdflogit.analysis.tastes import correlations, drift, sizes
from hdflogit.analysis.tastes.change import change_claims
from hdflogit.design.coding import build_design
from hdflogit.support.intervals import interval
from hdflogit.support.settings import Coding
from hdflogit.support.verdicts import Reason

TABLE = random_table(0, brands=[2, 2], covariates=2, periods=3)
PLAIN = build_design(TABLE, 0, Coding())
# Each category has a price, a habit and one intercept.
WITH_HABIT = PLAIN.model_copy(update={"covariates": ("price", "habit"), "habit": True})
WITH_LOYALTY = PLAIN.model_copy(update={"covariates": ("price", "loyalty"), "loyalty": 0.8})
SHAPE, PRICES, HABITS = (2, 400), (0, 3), (1, 4)
WIDE = (0.3, 0.17)  # the mean and SD of the prior of a correlation


def matrices(rng, mean, sd):
    values = np.tile(np.eye(6), (*SHAPE, 1, 1))
    for pair in (PRICES, HABITS):
        values[..., pair, pair[::-1]] = rng.normal(mean, sd, (*SHAPE, 1))
    return values


def fit(size=(0.2, 0.03), drifts=WIDE, levels=WIDE, habit=0.0, apart=0.0, design=WITH_HABIT):
    """Each pair is a mean and an SD. The two chains' sizes lie `apart`."""
    rng = np.random.default_rng(int(1000 * size[0]))
    tau = np.abs(rng.normal(*size, (*SHAPE, 1))).repeat(6, axis=2)
    tau += apart * np.array([-0.5, 0.5])[:, None, None]
    tau[..., HABITS] += habit
    trend = np.zeros((*SHAPE, 6, 3)) + tau[..., None] * [-1, 0, 1]
    runs = ("chain", "draw", "coefficient")
    sites = {
        **dict.fromkeys(["trend", "population"], ((*runs, "period"), trend)),
        "tau_omega": (runs, tau),
        "Lambda_omega": ((*runs, "other_coefficient"), matrices(rng, *drifts)),
        "Lambda_alpha": ((*runs, "other_coefficient"), matrices(rng, *levels)),
    }
    return SimpleNamespace(
        posterior=xr.Dataset(sites),
        design=design,
        model=SimpleNamespace(spec=SimpleNamespace(is_linked=True)),
        settings=SimpleNamespace(seed=0),
        chosen_rows=TABLE.query("chosen == 1"),
        run={"grade": "usable"},
    )


@pytest.fixture(autouse=True)
def wide_prior(monkeypatch):
    rng = np.random.default_rng(1)
    prior = dict.fromkeys(["trend", "population"], rng.normal(size=(800, 6, 3)))
    prior |= dict.fromkeys(correlations.OF, np.concatenate(matrices(rng, *WIDE)))
    prior["tau_omega"] = rng.random((800, 6))
    for module in (correlations, drift, sizes):
        monkeypatch.setattr(module, "prior_draws", lambda _: prior)


def judged(claim, real, placebo):
    table = change_claims(fit(**real), fit(**placebo))
    (row,) = table[table["claim"] == claim].to_dict("records")
    return row


DRIFTING, STRONG = {"size": (0.6, 0.03)}, (0.5, 0.05)


@pytest.mark.parametrize(
    ("real", "placebo", "verdict", "reason"),
    [
        (DRIFTING, {}, "Support", Reason.BEYOND_PLACEBO),
        (DRIFTING, {"size": (0.58, 0.03)}, "Cannot tell", Reason.NOT_BEYOND_PLACEBO),
        ({"size": (0.05, 0.01)}, {"size": (0.04, 0.01)}, "Contradict", Reason.NEGLIGIBLE),
        ({"size": (0.21, 0.03), "habit": 2}, {}, "Cannot tell", Reason.NOT_BEYOND_PLACEBO),
        (DRIFTING | {"apart": 0.4}, {}, "Cannot tell", Reason.NOT_BEYOND_PLACEBO),
        (DRIFTING, {"design": WITH_LOYALTY}, "Cannot tell", Reason.OTHER_TERMS),
    ],
)
def test_the_verdict_on_drift(real, placebo, verdict, reason):
    row = judged("drift", real, placebo)
    assert (row["verdict"], row["reason"], row["kind"]) == (verdict, reason, "")


def test_drift_is_given_beside_the_placebos():
    row = judged("drift", DRIFTING, {})
    reach = 1.96 * 0.03 * 2**0.5
    found = [row[name] for name in ("mean", "lower", "upper", "placebo")]
    assert found == pytest.approx([0.4, 0.4 - reach, 0.4 + reach, 0.2], abs=0.01)


@pytest.mark.parametrize(
    ("real", "placebo", "verdict", "reason"),
    [
        (DRIFTING | {"drifts": STRONG}, {}, "Support", Reason.POSITIVE),
        (DRIFTING | {"drifts": STRONG}, {"drifts": (0.2, 0.04)}, "Support", Reason.POSITIVE),
        (DRIFTING | {"drifts": STRONG}, {"drifts": STRONG}, "Cannot tell", Reason.IN_PLACEBO),
        (DRIFTING | {"drifts": STRONG}, {"drifts": (0.5, 0.16)}, "Cannot tell", Reason.IN_PLACEBO),
        ({"drifts": STRONG}, {"size": (0.19, 0.03)}, "Cannot tell", Reason.NO_DRIFT),
        (DRIFTING | {"drifts": (0.5, 0.16)}, {}, "Cannot tell", Reason.PRIOR),
        (DRIFTING | {"drifts": (0.1, 0.08)}, {}, "Cannot tell", Reason.NEAR_ZERO),
        (DRIFTING | {"drifts": (0.01, 0.02)}, {}, "Contradict", Reason.NEGLIGIBLE),
        (DRIFTING | {"drifts": (-0.3, 0.05)}, {}, "Contradict", Reason.NEGATIVE),
    ],
)
def test_the_verdict_on_the_correlation_of_drift(real, placebo, verdict, reason):
    row = judged("drift correlation", real, placebo)
    assert (row["verdict"], row["reason"], row["kind"]) == (verdict, reason, "price")


@pytest.mark.parametrize(
    ("levels", "verdict"),
    [(STRONG, "Support"), ((0.5, 0.16), "Cannot tell"), ((0, 0.02), "Contradict")],
)
def test_the_placebo_has_no_say_on_lasting_tastes(levels, verdict):
    assert judged("level correlation", {"levels": levels}, {"levels": levels})["verdict"] == verdict


@pytest.mark.parametrize(("drifts", "verdict"), [(STRONG, "Support"), (WIDE, "Cannot tell")])
def test_one_kinds_drift_counts_only_if_it_correlates(drifts, verdict):
    real, placebo = fit((0.3, 0.15), drifts), fit((0.31, 0.15))
    for each, size in [(real, 0.4), (placebo, 0.1)]:
        tau = each.posterior["tau_omega"].values
        tau[..., PRICES] = size + 0.1 * (tau[..., PRICES] - 0.3)
    claims = change_claims(real, placebo).set_index("claim")
    assert claims.loc["drift", "lower"] < 0
    assert list(claims.loc[["drift", "drift correlation"], "verdict"]) == [verdict] * 2


def test_one_category_has_a_verdict_on_drift_alone(monkeypatch):
    both, first = [fit(**DRIFTING), fit()], slice(3)
    for each in both:
        each.design = each.design.only(0)
        each.posterior = each.posterior.isel(coefficient=first, other_coefficient=first)
    prior = {name: draws[:, first] for name, draws in sizes.prior_draws(None).items()}
    monkeypatch.setattr(sizes, "prior_draws", lambda _: prior)
    assert change_claims(*both)[["claim", "verdict"]].values.tolist() == [["drift", "Support"]]


def test_a_rival_counts_in_no_finding_about_change():
    plain, habitual = fit(), fit(habit=2)
    assert sizes.sizes(habitual) == sizes.sizes(plain)
    assert set(drift.changes(habitual)["term"]) == set(drift.trends(habitual)["term"])
    assert "habit" not in set(drift.changes(habitual)["term"])
    assert list(drift.correlations(habitual)["term"]) == ["price"]
    assert "habit" not in set(sizes.drift_by_group(habitual, plain)["group"])


def test_the_share_of_plain_drift_that_the_rivals_take():
    plain = fit((0.8, 0.01), design=PLAIN)
    table = sizes.taken_by_rivals(plain, fit((0.4, 0.01), habit=2), fit((0.2, 0.01)))
    row = table.set_index("size").loc["drift_size"]
    assert list(row[["taken", "left", "fall"]]) == pytest.approx([0.75, 0.2, 0.4], abs=0.01)


def test_displays_and_mailers_are_one_kind():
    design = PLAIN.model_copy(update={"covariates": ("display", "mailer")})
    means = correlations.mean_correlation_draws(fit(drifts=STRONG, design=design), "Lambda_omega")
    assert not {"display", "mailer"} & set(means)
    assert means["display and mailer"].mean() == pytest.approx(STRONG[0], abs=0.01)


def test_intervals_of_sticky_chains_still_cover_the_posterior():
    """Each of 400 quantities has two short AR(1) chains, whose posterior is standard normal."""
    rng, carried = np.random.default_rng(0), 0.9
    draws = rng.normal(size=(2, 60, 400))
    for step in range(1, 60):
        draws[:, step] = carried * draws[:, step - 1] + (1 - carried**2) ** 0.5 * draws[:, step]
    truths = rng.normal(size=(200, 400))

    def coverage(ends):
        return np.mean((ends["lower"] < truths) & (truths < ends["upper"]))

    assert coverage(interval(np.concatenate(draws))) < 0.9
    assert coverage(estimate(np.concatenate(draws), 2)) == pytest.approx(0.95, abs=0.02)
