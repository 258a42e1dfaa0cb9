"""The hierarchical dynamic factor model of Dew and Fan.

beta_is(t) = alpha_is + sum over l of softplus(w_isl) * theta_l(t)

A centred factor is the same process less its mean over the training periods, so it has no `m`.
"""

from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models import kernels
from hdflogit.models.base import EVERY, Draws, ForecastNoise, Model, Places, factor_sum
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.priors import (
    PRIOR_SD,
    covariance_factor,
    household_levels,
    sample_array,
    white_noise,
)
from hdflogit.models.static import CorrelatedMixedLogit
from hdflogit.support.settings import KernelName

RHO_SCALE, RHO_SHAPE = 0.1, 1.0
NO_WEIGHT = -100.0  # the w of a fixed coefficient, which no factor moves
# Site names of global factors have no suffix, as in the paper.
GLOBAL, CATEGORY, INDIVIDUAL = "", "_category", "_individual"


def _weight_sites(kind: str) -> dict[str, tuple[str, ...]]:
    return {
        f"mu_omega{kind}": ("coefficient",),
        f"tau_omega{kind}": ("coefficient",),
        f"Lambda_omega{kind}": ("coefficient", "other_coefficient"),
        f"omega{kind}": ("coefficient", "household", f"factor{kind}"),
    }


class HierarchicalDynamicFactor(Model):
    stored: ClassVar = {
        **CorrelatedMixedLogit.stored,
        "population": ("coefficient", "period"),
        **_weight_sites(GLOBAL),
        "rho": ("factor",),
        "m": ("factor",),
        "theta": ("factor", "period"),
        **_weight_sites(CATEGORY),
        "rho_category": ("factor_owner", "factor_category"),
        "m_category": ("factor_owner", "factor_category"),
        "theta_category": ("factor_owner", "factor_category", "period"),
        **_weight_sites(INDIVIDUAL),
        "rho_individual": ("factor_individual",),
        "theta_individual": ("factor_individual", "household", "period"),
    }

    @property
    def has_household_paths(self) -> bool:
        return bool(self.spec.factors[2])

    def tastes(self) -> Coefficients:
        design = self.design
        households, periods = len(design.households), design.train_periods
        categories = range(len(design.categories))
        n_global, n_category, n_individual = self.spec.factors
        zero = Coefficients.zero(design)
        weights, shared, own = [], [zero.shared], zero.own

        mu, alpha = household_levels(households, design.random)
        population = jnp.tile(mu[:, None], len(periods))

        if n_global:
            theta = self._shared_factors(GLOBAL, n_global)
            w, mean_omega = self._weights(GLOBAL, n_global, [design.size])
            weights.append(w)
            shared.append(jnp.tile(theta, (len(categories), 1, 1)))
            population += mean_omega[:, None] * theta.sum(axis=0)

        if n_category:
            theta = self._shared_factors(CATEGORY, len(categories), n_category)
            blocks = [len(design.terms(category)) for category in categories]
            w, mean_omega = self._weights(CATEGORY, n_category, blocks)
            weights.append(w)
            shared.append(theta)
            population += mean_omega[:, None] * theta.sum(axis=1)[np.repeat(categories, blocks)]

        if n_individual:  # these have mean zero, so they leave the population path alone
            rho = self._rho(INDIVIDUAL, n_individual)
            z = white_noise("theta_individual", n_individual, households, len(periods))
            own = self._paths(rho, z)
            numpyro.deterministic("theta_individual", own)
            weights.append(self._weights(INDIVIDUAL, n_individual, [design.size])[0])

        numpyro.deterministic("population", population)
        return zero._replace(
            levels=alpha,
            weights=jnp.concatenate(weights),
            shared=jnp.concatenate(shared, axis=1),
            own=own,
        )

    def _paths(self, rho: jax.Array, z: jax.Array) -> jax.Array:
        paths = kernels.paths_from_noise(self.spec.hdf.kernel, rho, self.design.train_periods, z)
        return paths - paths.mean(axis=-1, keepdims=True) if self.spec.hdf.centre_factors else paths

    def _rho(self, kind: str, *shape: int) -> jax.Array:
        return sample_array(f"rho{kind}", rho_prior(self.spec.hdf.kernel), *shape)

    def _shared_factors(self, kind: str, *shape: int) -> jax.Array:
        """theta ~ GP(m, k_rho), as [..., period]."""
        rho, m = self._rho(kind, *shape), jnp.zeros(shape)
        if not self.spec.hdf.centre_factors:
            m = sample_array(f"m{kind}", dist.Normal(0, self.spec.hdf.factor_mean_sd), *shape)
        z = white_noise(f"theta{kind}", *shape, 1, len(self.design.train_periods))
        theta = m[..., None] + self._paths(rho, z)[..., 0, :]
        numpyro.deterministic(f"theta{kind}", theta)
        return theta

    def _weights(self, kind: str, count: int, blocks: Sequence[int]) -> tuple[jax.Array, jax.Array]:
        """w_il ~ MVN(0, Sigma_omega) as [factor, household, coefficient], and E[softplus(w)]."""
        size = self.design.size
        tau, factor = covariance_factor(f"omega{kind}", blocks, self.design.random)
        w = white_noise(f"omega{kind}", count, len(self.design.households), size) @ factor.T
        mean = jnp.zeros(size)
        if self.spec.hdf.estimate_weight_mean:
            mean = sample_array(f"mu_omega{kind}", dist.Normal(0, PRIOR_SD), size)
        mean = jnp.where(self.design.random, mean, NO_WEIGHT)
        w += mean
        numpyro.deterministic(f"omega{kind}", jax.nn.softplus(w).T)
        return w, expected_softplus(mean, tau)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places = EVERY) -> np.ndarray:
        beta = draws["alpha"][..., None]
        if shared := [k for k, n in zip((GLOBAL, CATEGORY), self.spec.factors, strict=False) if n]:
            omegas = [draws[f"omega{kind}"] for kind in shared]
            theta = np.hstack([self.factor_paths(kind, draws, noise)[:, 0] for kind in shared])
            beta = factor_sum(draws["alpha"], omegas, theta[..., periods])
        beta = beta.swapaxes(1, 2)
        if self.spec.factors[2]:
            own = self.factor_paths(INDIVIDUAL, draws, noise)[..., periods].astype(beta.dtype)
            beta = beta + draws[f"omega{INDIVIDUAL}"].swapaxes(1, 2) @ own
        return beta

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        kinds = [kind for kind in (GLOBAL, CATEGORY) if f"theta{kind}" in draws]
        return {f"theta{kind}": self.factor_paths(kind, draws, noise)[:, 0] for kind in kinds}

    def factor_paths(self, kind: str, draws: Draws, noise: ForecastNoise) -> np.ndarray:
        """[draw, household or 1, factor, period], continued through the holdout."""
        theta, rho = draws[f"theta{kind}"], draws[f"rho{kind}"]
        mean = draws.get(f"m{kind}", np.zeros(()))[..., None, None]
        if kind == INDIVIDUAL:
            z = noise.per_household(rho.shape[1], across_categories=True)
        else:
            theta = theta[:, :, None]
            z = noise.shared(rho.shape[1], across_categories=kind == GLOBAL)[:, :, None]
        known, new, prior = self.design.train_periods, self.design.holdout_periods, self.spec.hdf
        future = mean + kernels.condition(
            prior.kernel, rho, known, theta - mean, new, z, prior.centre_factors
        )
        return np.concatenate([theta, future], axis=-1).transpose(0, 2, 1, 3)


def rho_prior(kernel: KernelName) -> dist.Distribution:
    return dist.Uniform(-1, 1) if kernel == "ar1" else dist.Weibull(RHO_SCALE, RHO_SHAPE)


def expected_softplus(mean: jax.Array, sd: jax.Array) -> jax.Array:
    """E[softplus(w)] for normal w. An even grid copes with the kink better than Gauss-Hermite."""
    nodes = np.linspace(-7, 7, 141)
    density = np.exp(-(nodes**2) / 2)
    return jax.nn.softplus(mean[:, None] + sd[:, None] * nodes) @ (density / density.sum())
