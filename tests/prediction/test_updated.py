"""Households' coefficients, inferred given a stored fit's shared draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import SMALL_TABLE as TABLE
from builders import slow_unless
from scipy.special import logsumexp

import hdflogit
from benchmarks.models.refit import COEFFICIENT_TOLERANCE, SD_TOLERANCE, against_refit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.kernels import covariance
from hdflogit.prediction.updated import Updated

COPIES, PRIOR_DRAWS = 400, 40_000
# A short fit of SMALL_FITS["hdf"]. At its draw 1, trajectories alone leave a mean 9 SEs off.
SEVERAL_MODES = Path(__file__).with_name("several-modes")


def from_prior(stored, draw, rng):
    """By category, beta as [household, coefficient, period], straight from the definitions."""
    design, paths = stored.design, []
    sites = [{n: v[draw] for n, v in stored.shared_paths(c).items()} for c in range(2)]

    def processes(rho):
        factor = np.linalg.cholesky(covariance("matern32", rho, design.periods, np))
        return np.einsum(
            "ptu,ipu->ipt", factor, rng.standard_normal((PRIOR_DRAWS, *factor.shape[:2]))
        )

    def normal(name, *shape):
        mean, tau, correlation = (
            np.concatenate([own.get(f"{part}_{name}", 0 * own["mu_alpha"]) for own in sites])
            for part in ("mu", "tau", "Lambda")
        )
        return rng.multivariate_normal(
            mean, correlation * np.outer(tau, tau), (PRIOR_DRAWS, *shape)
        )

    if "mu" in sites[0]:
        return [own["mu"] + own["eta"][:, None] * processes(own["kappa"]) for own in sites]
    if "trend" in sites[0]:
        theta = sites[0]["theta"]
        own = normal("alpha")[..., None] + normal("omega", len(theta)).mT @ theta
        return [own[:, design.span(c)] + sites[c]["trend"] for c in range(2)]
    alpha, individual = normal("alpha"), processes(sites[0]["rho_individual"])
    if stored.settings.model.hdf.centre_factors:
        individual -= individual[..., :4].mean(axis=-1, keepdims=True)
    weights = [
        normal("omega", len(sites[0]["theta"])),
        normal("omega_category", 1),
        normal("omega_individual", 1),
    ]
    for category, own in enumerate(sites):
        span, beta = design.span(category), 0
        for w, theta in zip(
            weights, (own["theta"], own["theta_category"], individual), strict=True
        ):
            beta = beta + np.logaddexp(0, w[..., span]).mT @ theta
        paths.append(alpha[:, span, None] + beta)
    return paths


@pytest.mark.parametrize(
    "name", slow_unless(["tdf"], [SEVERAL_MODES.name, "hdf-centred", "gpdh", "tdf"])
)
def test_draws_match_importance_sampling_from_the_prior(small_fit, name):
    """The purchases are in one category, and reach into a future period."""
    fitted = StoredFit(SEVERAL_MODES) if name == SEVERAL_MODES.name else small_fit(name)
    own = TABLE.query("household == 'h00' and category == 'c0' and occasion < '4'")
    own = own.assign(period=own["period"].replace(4, 8))
    ids = [str(copy) for copy in range(COPIES)]
    updated = Updated(fitted, ids, pd.concat(own.assign(household=i) for i in ids), [])
    stored, scores = fitted.reaching([8]), []
    scales = stored.design.coefficients()["scale"].to_numpy()[:, None]
    ours = np.concatenate([updated.beta(c, np.arange(COPIES)) for c in range(2)], axis=2)
    brands = stored.design.categories[0].brands
    for draw in (1, 7, 8, 14):  # the second chain starts at 8, far from where the first ended
        beta = np.concatenate(from_prior(stored, draw, np.random.default_rng(draw)), 1) / scales
        log_weight = 0
        for (_, period), rows in own.groupby(["occasion", "period"]):
            x = np.hstack(
                [rows[["price", "promo"]], np.eye(3)[rows["brand"].map(brands.index), 1:]]
            )
            utility = beta[:, :4, period - 1] @ x.T
            log_weight += utility @ rows["chosen"] - logsumexp(utility, axis=1)
        weight = np.exp(log_weight - logsumexp(log_weight))
        mean = np.tensordot(weight, beta, 1)
        variance = np.tensordot(weight, (beta - mean) ** 2, 1)
        error = np.sqrt(variance * (1 / COPIES + weight @ weight))
        scores.append(
            [(ours[draw].mean(axis=0) - mean) / error, (beta.mean(axis=0) - mean) / error]
        )
        assert np.median(ours[draw].var(axis=0) / variance) == pytest.approx(1, abs=0.15)
    inferred, ignoring_the_purchases = np.abs(scores).swapaxes(0, 1)
    assert inferred.max() < 4.5 < ignoring_the_purchases.max()


@pytest.mark.slow
def test_a_held_out_household_agrees_with_a_full_refit():
    gaps = against_refit("cml", households=200, held_out=5, periods=8, draws=300)
    assert gaps["largest gap in SDs"] < COEFFICIENT_TOLERANCE < gaps["that of the mean household"]
    assert abs(gaps["mean ratio of SDs"] - 1) < SD_TOLERANCE


def test_each_household_is_marked_with_its_basis(small_fit, caplog):
    fitted = hdflogit.load(small_fit("gpdh").folder)
    own = TABLE[TABLE["household"] == "h00"]
    offers = pd.concat([TABLE, own.assign(household="stranger", period=9)]).sample(
        frac=1, random_state=0
    )
    caplog.set_level("INFO")
    table = fitted.predict(offers, history=own)
    basis = table.groupby("household")["basis"].first()
    assert basis.drop(["h00", "stranger"]).eq("fitted").all()
    assert list(basis[["h00", "stranger"]]) == ["updated", "new"]
    assert list(table["occasion"]) == list(offers["occasion"])
    np.testing.assert_allclose(
        table.groupby(["household", "category", "occasion"]).probability.sum(), 1
    )
    assert (
        f"{own.query('period <= 4')['chosen'].sum()} purchases in the history are already"
        in caplog.text
    )
    assert "1 new households have no history" in caplog.text


def test_new_purchases_move_a_known_household(small_fit):
    fitted = hdflogit.load(small_fit("gpdh").folder)
    offer = TABLE.query("household == 'h00' and category == 'c0' and occasion == '0'")
    offer = offer.assign(period=7, chosen=[0, 0, 1])
    history = pd.concat(offer.assign(occasion=str(number)) for number in range(40))
    before, after = (fitted.predict(offer, own)["probability"].iloc[2] for own in (None, history))
    assert after > before + 0.2
