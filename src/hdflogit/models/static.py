"""The benchmarks whose coefficients do not move: pooled MNL and the correlated mixed logit."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.base import EVERY, TRAIT_SITES, Draws, ForecastNoise, Model, Places
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.priors import PRIOR_SD, household_levels, sample_array

# Wide enough that the posterior mode is the maximum-likelihood estimate.
FLAT_SD = 100.0


class PooledLogit(Model):
    stored: ClassVar = {**TRAIT_SITES, "population": ("coefficient",), "beta": ("coefficient",)}
    hierarchical: ClassVar = False

    def tastes(self) -> Coefficients:
        # Under a link, a flat prior would pile half of its mass on zero.
        sd = np.where(self.design.signs, PRIOR_SD, FLAT_SD)
        beta = sample_array("beta", dist.Normal(0, sd), self.design.size)
        numpyro.deterministic("population", beta)
        levels = jnp.tile(beta, (len(self.design.households), 1))
        return Coefficients.zero(self.design)._replace(levels=levels)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places = EVERY) -> np.ndarray:
        return draws["beta"][:, None, :, None]


class CorrelatedMixedLogit(Model):
    stored: ClassVar = {
        **TRAIT_SITES,
        "population": ("coefficient",),
        "mu_alpha": ("coefficient",),
        "tau_alpha": ("coefficient",),
        "Lambda_alpha": ("coefficient", "other_coefficient"),
        "alpha": ("coefficient", "household"),
    }

    def tastes(self) -> Coefficients:
        mu, alpha = household_levels(len(self.design.households), self.design.random)
        numpyro.deterministic("population", mu)
        return Coefficients.zero(self.design)._replace(levels=alpha)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places = EVERY) -> np.ndarray:
        return draws["alpha"].transpose(0, 2, 1)[..., None]
