"""One coefficient for all households: the pooled logit."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.term import PAPER_SD, Constant, Contribution, Draws, Places, Term


class Pooled(Term):
    constants: ClassVar = {
        # It is wide enough that the posterior mode is the maximum-likelihood estimate.
        "beta_sd": Constant(100.0, "SD of the normal prior on a pooled coefficient"),
        # Under a link, a flat prior would pile half of its mass on zero.
        "signed_beta_sd": Constant(PAPER_SD, "The same, for one that has a sign, before its link"),
    }
    stored: ClassVar = {"beta": ("coefficient",)}

    def unused_constants(self) -> set[str]:
        return set() if self.design.signs.any() else {"signed_beta_sd"}

    def priors(self) -> dict[str, dist.Distribution]:
        sd = np.where(self.design.signs, self.constant("signed_beta_sd"), self.constant("beta_sd"))
        return {"beta": dist.Normal(0, sd)}

    def sample(self) -> Contribution:
        beta = self.draw("beta", self.design.size)
        return Contribution(beta, levels=jnp.tile(beta, (len(self.design.households), 1)))

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        return draws["beta"][:, None, :, None]
