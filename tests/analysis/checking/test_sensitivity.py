"""Power-scaling against posteriors that are known in closed form, and against real refits."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from builders import random_table
from released_questions import command

from benchmarks.models.prior_sensitivity import against_refits
from hdflogit.analysis.checking.sensitivity import sensitivity
from hdflogit.design.coding import build_design
from hdflogit.models.model import Model
from hdflogit.report.sensitivity import sensitivity_text, untrusted_text
from hdflogit.support.settings import Coding, ModelSpec


def as_fit(model, **sites):
    """What the analysis reads of a fit, from draws of two chains."""
    posterior = {n: (("chain", "draw", *model.stored[n]), v) for n, v in sites.items()}
    return SimpleNamespace(model=model, posterior=xr.Dataset(posterior))


def conjugate(estimate, error):
    """A pooled logit whose likelihood is normal, under standard normal priors."""
    design = build_design(random_table(0, brands=[len(error)], covariates=1), 0, Coding())
    model = Model(design, ModelSpec(name="mnl", priors={"beta_sd": 1}))

    def moments(power):
        precision = power + np.array(error) ** -2.0
        return estimate / np.square(error) / precision, precision**-0.5

    beta = np.random.default_rng(0).normal(*moments(1), (2, 2000, len(error)))
    return sensitivity(as_fit(model, beta=beta, population=beta)), moments


def test_reweighting_gives_the_posterior_under_a_weaker_and_a_stronger_prior():
    table, moments = conjugate([1.5, 1.5], [0.5, 0.01])
    rows = table[table["prior"] == "beta"]
    for name, power in {"weaker": 0.5, "stronger": 2}.items():
        np.testing.assert_allclose(
            rows[[f"mean_{name}", f"sd_{name}"]].T, moments(power), atol=0.02
        )
    assert list(rows["verdict"]) == ["sensitive", "insensitive"]
    assert rows["weights_trusted"].all() and not untrusted_text(table)
    assert "The most sensitive" in sensitivity_text(table)


def test_the_power_shrinks_to_one_that_the_weights_can_reach():
    table, moments = conjugate([8, 8, 8], [1, 1, 1])
    rows = table[table["prior"] == "beta"]
    (power,) = set(rows["power"])
    assert power < 2 and rows["weights_trusted"].all()
    np.testing.assert_allclose(rows["mean_stronger"], moments(power)[0], atol=0.12)


def test_weights_are_not_trusted_where_prior_and_data_conflict():
    table, moments = conjugate([80, 80, 80], [1, 1, 1])
    rows = table[table["prior"] == "beta"]
    assert abs(rows["mean_stronger"] - moments(1.1)[0]).max() > 0.4, "they do mislead here"
    assert "cannot be trusted for these priors: all (Pareto k" in untrusted_text(table)
    assert not any(f"{value:.2f}" in sensitivity_text(table) for value in rows["mean_stronger"])


def test_draws_from_the_prior_itself_are_called_mostly_prior():
    """Power-scaling alone would pass these correlations: even a flat LKJ is narrow among many."""
    design = build_design(random_table(0, brands=[6] * 4), 0, Coding())
    size, rng = design.size, np.random.default_rng(0)
    roots = rng.normal(size=(2, 1000, size, size + 3))  # their correlations are LKJ(2)
    roots /= np.linalg.norm(roots, axis=-1, keepdims=True)
    mu, tau = rng.normal([[[[0]]], [[[1]]]], 0.05, (2, 2, 1000, size))
    sites = {"population": mu, "mu_alpha": mu, "tau_alpha": tau, "Lambda_alpha": roots @ roots.mT}
    table = sensitivity(as_fit(Model(design, ModelSpec(name="cml")), **sites))
    correlations = table.query("prior == 'all' and quantity == 'Lambda_alpha'")
    np.testing.assert_allclose(correlations["sd"], correlations["prior_sd"], rtol=0.06)
    assert list(correlations["verdict"]) == ["mostly prior"] * 3
    others = table[table["quantity"] != "Lambda_alpha"]
    assert (others["verdict"] == "sensitive").mean() < 0.02


def test_too_few_draws_are_refused(small_fit):
    with pytest.raises(SystemExit, match="has 16 draws"):
        command("sensitivity", small_fit("cml").folder)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cml", "tdf"])
def test_it_foretells_a_real_refit(model):
    gaps = against_refits(model, draws=2000).query("weights_trusted")
    assert gaps["moved"].abs().max() > 0.3, "the prior matters here"
    assert (gaps["moved"] - gaps["foretold"]).abs().max() < 0.2
