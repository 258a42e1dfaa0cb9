"""A household's characteristics, times their effects on each random coefficient."""

from typing import ClassVar

import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import white_noise
from hdflogit.models.term import Constant, Contribution, Draws, Places, Term


class Traits(Term):
    """`Delta` acts on the scaled coefficients before any link; `trait_effect` is in their units."""

    constants: ClassVar = {
        "delta_sd": Constant(1.0, "SD of the normal prior on the effect of a trait's level or SD")
    }
    stored: ClassVar = dict.fromkeys(("Delta", "trait_effect"), ("coefficient", "trait"))
    by_category: ClassVar = True

    def priors(self) -> dict[str, dist.Distribution]:
        return {"Delta": dist.Normal(0, self.constant("delta_sd"))}

    def sample(self) -> Contribution:
        noise = white_noise("Delta", self.design.size, len(self.model.regressors.names))
        delta = self.priors()["Delta"].scale * noise * self.design.random[:, None]
        numpyro.deterministic("Delta", delta)
        return Contribution(levels=self.model.regressors.values @ delta.T)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        traits = self.model.regressors.values[noise.households].astype(draws["Delta"].dtype)
        return (traits @ draws["Delta"].mT)[..., None]
