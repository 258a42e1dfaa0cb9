"""Gaussian process dynamic heterogeneity (Dew, Ansari and Li, 2020), with a GP mean.

beta_is ~ GP(mu_s, eta_s^2 k(kappa_s)) and mu_s ~ GP(c_s, eta0_s^2 k(kappa0_s))
"""

from typing import ClassVar, Final

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models import kernels
from hdflogit.models.base import EVERY, TRAIT_SITES, Draws, ForecastNoise, Model, Places
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.priors import sample_array, scales, white_noise
from hdflogit.tables.calendar import months_per_period

KERNEL: Final = "matern32"
# Penalised-complexity priors, stated for monthly steps.
ETA_RATE, ROOT_KAPPA_RATE = 0.92103, 3.7114
CONSTANT_SD = 10.0


class DynamicHeterogeneity(Model):
    by_category: ClassVar = True
    stored: ClassVar = {
        **TRAIT_SITES,
        "population": ("coefficient", "period"),
        "mu": ("coefficient", "period"),
        **dict.fromkeys(("c", "eta0", "kappa0", "eta", "kappa"), ("coefficient",)),
        "deviation": ("coefficient", "household", "period"),
    }

    @property
    def has_household_paths(self) -> bool:
        return True

    def tastes(self) -> Coefficients:
        c = sample_array("c", dist.Normal(0, CONSTANT_SD), self.design.size)
        mu = c[:, None] + self._paths("0", 1, np.ones(self.design.size, bool))[:, 0]
        deviation = self._paths("", len(self.design.households), self.design.random)
        numpyro.deterministic("mu", mu)
        numpyro.deterministic("population", mu)
        numpyro.deterministic("deviation", deviation)
        return Coefficients.zero(self.design)._replace(paths=mu[:, None] + deviation)

    def _paths(self, suffix: str, count: int, random: np.ndarray) -> jax.Array:
        """Zero-mean GP paths, as [coefficient, path, period]."""
        size, periods = self.design.size, self.design.train_periods
        eta = scales(f"eta{suffix}", dist.Exponential(ETA_RATE), random)
        root = sample_array(f"root_monthly_kappa{suffix}", dist.Exponential(ROOT_KAPPA_RATE), size)
        kappa = root**2 * months_per_period(self.spec.period_unit)
        numpyro.deterministic(f"kappa{suffix}", kappa)
        z = white_noise(f"path{suffix}", size, count, len(periods))
        return kernels.paths_from_noise(KERNEL, kappa, periods, z, amplitude=eta)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places = EVERY) -> np.ndarray:
        mu = self.shared_paths(draws, noise)["mu"][:, :, None]
        own = noise.per_household(mu.shape[1], across_categories=False)
        deviation = self._continued(draws["deviation"], draws["eta"], draws["kappa"], own)
        return (mu[..., periods] + deviation[..., periods]).transpose(0, 2, 1, 3)

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        c = draws["c"][:, :, None, None]
        z = noise.shared(c.shape[1], across_categories=False)[:, :, None]
        mu = c + self._continued(draws["mu"][:, :, None] - c, draws["eta0"], draws["kappa0"], z)
        return {"mu": mu[:, :, 0]}

    def _continued(
        self, paths: np.ndarray, eta: np.ndarray, kappa: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        known, new = self.design.train_periods, self.design.holdout_periods
        future = kernels.condition(KERNEL, kappa, known, paths, new, eta[..., None, None] * noise)
        return np.concatenate([paths, future], axis=-1)
