"""A path for each household and coefficient, as in GPDH (Dew, Ansari and Li, 2020).

deviation_is ~ GP(0, eta_s^2 k(kappa_s))
"""

from typing import Any, ClassVar, Final

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models import kernels
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import scales, white_noise
from hdflogit.models.term import Constant, Contribution, Draws, Places, Term
from hdflogit.tables.calendar import months_per_period

KERNEL: Final = "matern32"
# These are the penalised-complexity priors of that paper, which states them for monthly steps.
ETA_RATE, ROOT_KAPPA_RATE = 0.92103, 3.7114


class GaussianProcesses(Term):
    """Paths with an amplitude `eta` and an inverse length `kappa` for each coefficient."""

    suffix: ClassVar[str]  # of those two names
    by_category: ClassVar = True

    def priors(self) -> dict[str, dist.Distribution]:
        eta, kappa = f"eta{self.suffix}", f"kappa{self.suffix}"
        return {
            eta: dist.Exponential(self.constant(f"{eta}_rate")),
            f"root_monthly_{kappa}": dist.Exponential(self.constant(f"root_{kappa}_rate")),
        }

    def kappa(self, root_monthly: Any) -> Any:
        """The inverse length per period, from the square root of that per month."""
        return root_monthly**2 * months_per_period(self.spec.period_unit)

    def sampled_value(self, site: str, draws: Draws) -> Any:
        if site.startswith("root_monthly_"):
            return (draws[f"kappa{self.suffix}"] / self.kappa(1)) ** 0.5
        return draws[site]

    def _paths(self, count: int, random: np.ndarray) -> jax.Array:
        """Samples paths of mean zero, as [coefficient, path, period]."""
        size, periods, suffix = self.design.size, self.design.train_periods, self.suffix
        eta = scales(f"eta{suffix}", self.priors()[f"eta{suffix}"], random)
        kappa = self.kappa(self.draw(f"root_monthly_kappa{suffix}", size))
        numpyro.deterministic(f"kappa{suffix}", kappa)
        noise = white_noise(f"path{suffix}", size, count, len(periods))
        return kernels.paths_from_noise(KERNEL, kappa, periods, noise, amplitude=eta)

    def _continued(self, paths: np.ndarray, draws: Draws, noise: np.ndarray) -> np.ndarray:
        """Those paths [draw, coefficient, path, period], with the holdout's periods added."""
        known, new = self.design.train_periods, self.design.holdout_periods
        eta, kappa = draws[f"eta{self.suffix}"], draws[f"kappa{self.suffix}"]
        future = kernels.condition(KERNEL, kappa, known, paths, new, eta[..., None, None] * noise)
        return np.concatenate([paths, future], axis=-1)


class Paths(GaussianProcesses):
    suffix: ClassVar = ""
    constants: ClassVar = {
        "eta_rate": Constant(ETA_RATE, "Rate of the exponential prior on households' amplitude"),
        "root_kappa_rate": Constant(
            ROOT_KAPPA_RATE, "The same, on the root of their inverse length in months"
        ),
    }
    stored: ClassVar = {
        "eta": ("coefficient",),
        "kappa": ("coefficient",),
        "deviation": ("coefficient", "household", "period"),
    }

    @property
    def household_paths(self) -> int:
        return self.design.size

    def sample(self) -> Contribution:
        deviation = self._paths(len(self.design.households), self.design.random)
        numpyro.deterministic("deviation", deviation)
        return Contribution(paths=deviation)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        fresh = noise.per_household(draws["eta"].shape[1], across_categories=False)
        return self._continued(draws["deviation"], draws, fresh)[..., periods].swapaxes(1, 2)
