"""Draws from each NumPyro prior, against the distributions that the papers state."""

import jax
import numpy as np
import pytest
from builders import AS_PUBLISHED, random_table
from numpyro.infer import Predictive
from scipy import integrate, stats

from hdflogit.design.coding import build_design
from hdflogit.models.model import Model
from hdflogit.models.terms.factors import expected_softplus
from hdflogit.support.settings import Coding, ModelSpec

DESIGN = build_design(random_table(0, households=2, periods=6), 0, Coding())


def prior_draws(**spec):
    model = Model(DESIGN, ModelSpec(**spec))
    draw = jax.jit(Predictive(model.prior, num_samples=4000))
    return jax.device_get(draw(jax.random.PRNGKey(0)))


def assert_follows(draws, distribution):
    assert stats.kstest(draws, distribution.cdf).pvalue > 1e-3


@pytest.fixture(scope="module")
def hdf():
    return prior_draws(name="hdf", factors=(2, 1, 1), hdf=AS_PUBLISHED)


@pytest.mark.slow
def test_hdf_hyperparameters(hdf):
    assert_follows(hdf["mu_alpha"][:, 0], stats.norm(scale=5**0.5))
    assert_follows(hdf["tau_alpha"][:, 1], stats.halfnorm(scale=5**0.5))
    assert_follows(hdf["tau_omega"][:, 2], stats.halfnorm(scale=5**0.5))
    assert_follows(hdf["m"][:, 0], stats.norm())
    assert np.quantile(hdf["rho"], [0.05, 0.95]) == pytest.approx([0.005, 0.3], rel=0.15)
    shape = 2 - 1 + DESIGN.size / 2  # the marginal of LKJ(2)
    assert_follows(hdf["Lambda_omega"][:, 0, 1], stats.beta(shape, shape, loc=-1, scale=2))


@pytest.mark.parametrize("name", ["alpha", "omega"])
@pytest.mark.slow
def test_levels_and_weights_are_multivariate_normal(hdf, name):
    if name == "alpha":
        residual = hdf["alpha"][:, :, 0] - hdf["mu_alpha"]
    else:
        residual = np.log(np.expm1(hdf["omega"][:, :, 0, 1]))
    z = residual / hdf[f"tau_{name}"]
    distance = np.einsum("ds,dsu,du->d", z, np.linalg.inv(hdf[f"Lambda_{name}"]), z)
    assert_follows(distance, stats.chi2(DESIGN.size))


@pytest.mark.slow
def test_factors_have_the_matern_covariance(hdf):
    d = 5 * hdf["rho"][:, 0]
    change = hdf["theta"][:, 0, 5] - hdf["theta"][:, 0, 0]
    assert_follows(change / np.sqrt(2 - 2 * (1 + d) * np.exp(-d) + 2e-6), stats.norm())
    assert_follows(hdf["theta"][:, 1, 2] - hdf["m"][:, 1], stats.norm())
    assert_follows(hdf["theta_individual"][:, 0, 1, 3], stats.norm())


@pytest.mark.slow
def test_category_weights_are_uncorrelated_between_categories(hdf):
    assert not hdf["Lambda_omega_category"][:, DESIGN.span(0), DESIGN.span(1)].any()
    assert hdf["Lambda_omega_category"][:, 0, 1].all()


def test_gpdh_converts_its_monthly_prior_to_quarters():
    draws = prior_draws(name="gpdh", period_unit="quarter")
    assert_follows(draws["eta"][:, 0], stats.expon(scale=1 / 0.92103))
    assert_follows(np.sqrt(draws["kappa"][:, 0] / 3), stats.expon(scale=1 / 3.7114))
    assert_follows(draws["deviation"][:, 0, 1, 2] / draws["eta"][:, 0], stats.norm())
    assert_follows((draws["mu"][:, 0, 2] - draws["c"][:, 0]) / draws["eta0"][:, 0], stats.norm())


@pytest.mark.parametrize(("mean", "sd"), [(0, 0.1), (0, 2.2), (-3, 6)])
def test_expected_softplus_matches_quadrature(mean, sd):
    exact, _ = integrate.quad(lambda z: np.logaddexp(0, mean + sd * z) * stats.norm.pdf(z), -12, 12)
    assert expected_softplus(np.array([mean]), np.array([sd]))[0] == pytest.approx(exact, rel=1e-6)
