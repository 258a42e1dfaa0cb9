"""TDF's prior and forecasts, against Gaussian processes written out in full."""

import jax
import numpy as np
import pytest
from builders import random_table
from numpyro.infer import Predictive
from scipy import stats

from hdflogit.design.coding import build_design
from hdflogit.models.cosines import cosine_factor, cosines
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.model import Model
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, ModelSpec

PERIODS = np.array([1, 2, 3, 5, 6, 9, 10, 12])  # the last two are held out
TABLE = random_table(0, brands=[3], covariates=1, households=2, periods=8)
TABLE["period"] = PERIODS[TABLE["period"] - 1]
RHO, KAPPA = 0.3, 0.7


def model(curves, holdout=2):
    spec = ModelSpec(name="tdf", tdf={"curves": curves})
    return Model(build_design(TABLE, holdout, Coding()), spec)


def curves(tdf):
    return tdf.terms[1].curves_of(cosine_factor(np.array(RHO), tdf.fitted_periods))


def centred_kernel(rho):
    """Of a Matern-3/2 path less its mean over training, with unit mean variance there."""
    d = rho * abs(PERIODS[:, None] - PERIODS)
    centre = np.eye(8) - (np.arange(8) < 6) / 6
    kernel = centre @ ((1 + d) * np.exp(-d) + 1e-6 * np.eye(8)) @ centre.T
    return kernel / kernel.diagonal()[:6].mean()


def test_with_every_curve_drift_has_the_kernels_covariance():
    theta = curves(model(32))
    np.testing.assert_allclose(theta.T @ theta, centred_kernel(RHO)[:6, :6], atol=1e-9)


@pytest.mark.slow
def test_the_prior_is_as_documented():
    draws = jax.jit(Predictive(model(2).prior, num_samples=4000))(jax.random.PRNGKey(0))
    draws = jax.device_get(draws)
    np.testing.assert_allclose(draws["trend"].mean(axis=-1), 0, atol=1e-9)
    np.testing.assert_allclose(draws["theta"].mean(axis=-1), 0, atol=1e-9)
    np.testing.assert_allclose((draws["theta"] ** 2).mean(axis=-1).sum(axis=-1), 1)
    pairs = [
        (draws["tau_omega"][:, 0], stats.halfnorm(scale=0.5)),
        (draws["eta"][:, 1], stats.halfnorm(scale=0.5)),
        (9 * draws["rho"], stats.lognorm(1, scale=5)),
        (draws["omega"][:, 2, 0, 1] / draws["tau_omega"][:, 2], stats.norm()),
    ]
    assert min(stats.kstest(sample, law.cdf).pvalue for sample, law in pairs) > 1e-3
    assert np.mean((draws["trend"][:, 0].T / draws["eta"][:, 0]) ** 2) == pytest.approx(1, abs=0.06)
    # The gap between two brands has the same prior whether or not one is the reference.
    first, second = draws["trend"][:, 1, 0], draws["trend"][:, 2, 0]
    assert stats.ks_2samp(first[:2000], (first - second)[2000:]).pvalue > 1e-3


def one_draw(tdf, count, households):
    """The same parameters in every draw, for households that are all alike."""
    rng = np.random.default_rng(0)
    sites = {
        "alpha": np.zeros((3, households)),
        "omega": np.repeat(rng.normal(size=(3, 1, 2)), households, axis=1),
        "theta": np.asarray(curves(tdf)),
        "trend": rng.normal(size=(3, 5)) @ cosines(6).T / 3,
        "eta": np.array([0.5, 0.3, 0.2]),
        "eta_reference": 0.4,
        "tau_omega": np.array([1.0, 0.5, 2.0]),
        "Lambda_omega": 0.4 * np.eye(3) + 0.6,
        "rho": RHO,
        "kappa": KAPPA,
    }
    noise = ForecastNoise(0, 0, np.arange(households), count, 2)
    return sites, {name: np.stack([value] * count) for name, value in sites.items()}, noise


def conditional(kernel, seen):
    """The regression of the holdout on `seen @ path`, and the covariance that is left."""
    gain = kernel[6:, :6] @ seen.T @ np.linalg.inv(seen @ kernel[:6, :6] @ seen.T)
    return gain @ seen, kernel[6:, 6:] - gain @ seen @ kernel[:6, 6:]


def assert_moments(samples, mean, covariance):
    white = np.linalg.solve(np.linalg.cholesky(covariance), (samples - mean).reshape(-1, 6).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=0.09)


def test_a_trend_is_forecast_by_conditioning():
    sites, draws, noise = one_draw(tdf := model(2), 4000, 1)
    regression, left = conditional(centred_kernel(KAPPA), cosines(6).T)
    amplitudes = np.diag(sites["eta"] ** 2) + 0.4**2 * np.outer([0, 1, 1], [0, 1, 1])
    future = tdf.shared_paths(draws, noise)["trend"][..., 6:]
    assert_moments(future, sites["trend"] @ regression.T, np.kron(amplitudes, left))


def test_drift_is_forecast_by_the_whole_process_and_not_by_its_curves():
    sites, draws, noise = one_draw(tdf := model(2), 1, 4000)
    kernel, seen = centred_kernel(RHO), cosines(6).T[:2]
    explained = kernel[:6, :6] @ seen.T @ np.linalg.inv(seen @ kernel[:6, :6] @ seen.T) @ seen
    regression, left = conditional(kernel / np.trace(explained @ kernel[:6, :6]) * 6, seen)
    shared = tdf.shared_paths(draws, noise)
    drift = tdf.coefficients(draws, noise)[0] - shared["trend"]
    sigma = sites["Lambda_omega"] * np.outer(sites["tau_omega"], sites["tau_omega"])
    assert_moments(drift[..., 6:], drift[0, :, :6] @ regression.T, np.kron(sigma, left))
    further = shared["theta"][0, 2:]  # what new households get in its place
    np.testing.assert_allclose(further.T @ further, np.pad(left, (6, 0)), atol=1e-9)


def test_one_training_period_is_refused():
    with pytest.raises(InputError, match="only one is left to train on"):
        model(2, holdout=7)
