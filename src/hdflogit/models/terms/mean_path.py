"""GPDH's population path for each coefficient: mu_s ~ GP(c_s, eta0_s^2 k(kappa0_s))."""

from typing import ClassVar

import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.term import Constant, Contribution, Draws, Places
from hdflogit.models.terms.paths import ETA_RATE, ROOT_KAPPA_RATE, GaussianProcesses


class MeanPath(GaussianProcesses):
    suffix: ClassVar = "0"
    constants: ClassVar = {
        "c_sd": Constant(10.0, "SD of the normal prior on the level of a mean path"),
        "eta0_rate": Constant(ETA_RATE, "Rate of the exponential prior on its amplitude"),
        "root_kappa0_rate": Constant(
            ROOT_KAPPA_RATE, "The same, on the root of its inverse length in months"
        ),
    }
    stored: ClassVar = {
        "mu": ("coefficient", "period"),
        **dict.fromkeys(("c", "eta0", "kappa0"), ("coefficient",)),
    }

    def priors(self) -> dict[str, dist.Distribution]:
        return super().priors() | {"c": dist.Normal(0, self.constant("c_sd"))}

    def sample(self) -> Contribution:
        level = self.draw("c", self.design.size)
        mu = level[:, None] + self._paths(1, np.ones(self.design.size, bool))[:, 0]
        numpyro.deterministic("mu", mu)
        return Contribution(mu, trend=mu)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        return self.shared_paths(draws, noise)["mu"][:, None, :, periods]

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        level = draws["c"][:, :, None, None]
        fresh = noise.shared(level.shape[1], across_categories=False)[:, :, None]
        mu = level + self._continued(draws["mu"][:, :, None] - level, draws, fresh)
        return {"mu": mu[:, :, 0]}
