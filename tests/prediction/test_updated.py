"""Households' coefficients, inferred given a stored fit's shared draws."""

import numpy as np
import pandas as pd
import pytest
from builders import random_table, settings
from refit import COEFFICIENT_TOLERANCE, SD_TOLERANCE, against_refit
from scipy.special import logsumexp

import hdflogit
from hdflogit.inference.fitting import fit
from hdflogit.models.kernels import covariance
from hdflogit.prediction.updated import Updated

TABLE = random_table(4, periods=6, masked=True)
MODELS = {
    "hdf": settings("hdf", (2, 1, 1), 2, {"estimate_weight_mean": True}),
    "gpdh": settings("gpdh", holdout=2),
}
COPIES, PRIOR_DRAWS = 400, 40_000


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    return {name: fit(TABLE, own, tmp_path_factory.mktemp(name)) for name, own in MODELS.items()}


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
            np.concatenate([own[f"{part}_{name}"] for own in sites])
            for part in ("mu", "tau", "Lambda")
        )
        return rng.multivariate_normal(
            mean, correlation * np.outer(tau, tau), (PRIOR_DRAWS, *shape)
        )

    if "mu" in sites[0]:
        return [own["mu"] + own["eta"][:, None] * processes(own["kappa"]) for own in sites]
    alpha, individual = normal("alpha"), processes(sites[0]["rho_individual"])
    weights = [normal("omega", 2), normal("omega_category", 1), normal("omega_individual", 1)]
    for category, own in enumerate(sites):
        span, beta = design.span(category), 0
        for w, theta in zip(
            weights, (own["theta"], own["theta_category"], individual), strict=True
        ):
            beta = beta + np.logaddexp(0, w[..., span]).mT @ theta
        paths.append(alpha[:, span, None] + beta)
    return paths


@pytest.mark.parametrize("name", MODELS)
def test_draws_match_importance_sampling_from_the_prior(fits, name):
    """The purchases are in one category, and reach into a future period."""
    own = TABLE.query("household == 'h00' and category == 'c0' and occasion < '4'")
    own = own.assign(period=own["period"].replace(4, 8))
    ids = [str(copy) for copy in range(COPIES)]
    updated = Updated(fits[name], ids, pd.concat(own.assign(household=i) for i in ids), [])
    stored, scores = fits[name].reaching([8]), []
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


def test_a_held_out_household_agrees_with_a_full_refit():
    gaps = against_refit("cml", households=200, held_out=5, periods=8, draws=300)
    assert gaps["largest gap in SDs"] < COEFFICIENT_TOLERANCE < gaps["that of the mean household"]
    assert abs(gaps["mean ratio of SDs"] - 1) < SD_TOLERANCE


def test_each_household_is_marked_with_its_basis(fits, caplog):
    fitted = hdflogit.load(fits["gpdh"].folder)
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


def test_new_purchases_move_a_known_household(fits):
    fitted = hdflogit.load(fits["gpdh"].folder)
    offer = TABLE.query("household == 'h00' and category == 'c0' and occasion == '0'")
    offer = offer.assign(period=7, chosen=[0, 0, 1])
    history = pd.concat(offer.assign(occasion=str(number)) for number in range(40))
    before, after = (fitted.predict(offer, own)["probability"].iloc[2] for own in (None, history))
    assert after > before + 0.2
