"""Each household's lasting coefficients: alpha_i ~ MVN(mu_alpha, Sigma_alpha)."""

from typing import ClassVar

import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import RandomEffects, covariance_sites
from hdflogit.models.term import (
    PAPER_CONCENTRATION,
    PAPER_SD,
    Constant,
    Contribution,
    Draws,
    Places,
    Term,
    linking_constants,
)


class Levels(Term):
    constants: ClassVar = {
        "mu_alpha_sd": Constant(PAPER_SD, "SD of the normal prior on a mean level"),
        "tau_alpha_sd": Constant(PAPER_SD, "Scale of the half-normal prior on a level's SD"),
        "lambda_alpha_concentration": Constant(
            PAPER_CONCENTRATION, "LKJ concentration of the levels' correlations"
        ),
        **linking_constants("alpha"),
    }
    stored: ClassVar = {**covariance_sites("alpha"), "alpha": ("coefficient", "household")}

    def unused_constants(self) -> set[str]:
        return self.unused_in_linking("alpha")

    def random_effects(self) -> list[RandomEffects]:
        mean = dist.Normal(0, self.constant("mu_alpha_sd"))
        tau = dist.HalfNormal(self.constant("tau_alpha_sd"))
        concentration = self.constant("lambda_alpha_concentration")
        return [RandomEffects("alpha", 1, mean, tau, concentration, linking=self.linking("alpha"))]

    def sample(self) -> Contribution:
        mean, _, (alpha,) = self.random_effects()[0].sample(self.design)
        numpyro.deterministic("alpha", alpha.T)
        return Contribution(mean, levels=alpha)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        return draws["alpha"].mT[..., None]
