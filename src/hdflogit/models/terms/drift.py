"""TDF's drift: each household's signed weights on a few smooth curves.

sum over l of omega_isl * theta_l(t),    omega_il ~ MVN(0, Sigma_omega)

The curves have mean zero over the training periods, and their mean squares sum to 1.
"""

from functools import lru_cache
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.coefficients import weighted_factors
from hdflogit.models.cosines import cosine_factor, normalised
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import RandomEffects, covariance_sites
from hdflogit.models.term import (
    PAPER_CONCENTRATION,
    Constant,
    Contribution,
    Draws,
    Places,
    linking_constants,
)
from hdflogit.models.terms.trend import AMPLITUDE_SD, LENGTHS_IN_SPAN, CentredProcess
from hdflogit.support.settings import DriftPrior

MOST_LATER_CURVES = 8  # for new households; exact up to that many periods ahead


class Drift(CentredProcess):
    inverse_length: ClassVar = "rho"
    constants: ClassVar = {
        "tau_omega_sd": Constant(AMPLITUDE_SD, "Scale of the half-normal prior on a drift's size"),
        "lambda_omega_concentration": Constant(
            PAPER_CONCENTRATION, "LKJ concentration of the drifts' correlations"
        ),
        "rho_median": Constant(
            LENGTHS_IN_SPAN, "Prior median of how many of the drifts' lengths training spans"
        ),
        "log_rho_sd": Constant(1.0, "SD of the normal prior on the logarithm of that number"),
        **linking_constants("omega"),
    }
    stored: ClassVar = {
        **covariance_sites("omega"),
        "omega": ("coefficient", "household", "factor"),
        "theta": ("factor", "period"),
        "rho": (),
    }

    @property
    def curves(self) -> int:
        """How many there are. Periods beyond the fit's bring more; see `shared_paths`."""
        fitted, asked = len(self.model.fitted_periods), (self.spec.tdf or DriftPrior()).curves
        later = len(self.design.train_periods) - fitted
        return min(asked, fitted - 1) + min(later, MOST_LATER_CURVES)

    def unused_constants(self) -> set[str]:
        return self.unused_in_linking("omega")

    def random_effects(self) -> list[RandomEffects]:
        tau = dist.HalfNormal(self.constant("tau_omega_sd"))
        concentration = self.constant("lambda_omega_concentration")
        linking = self.linking("omega")
        return [RandomEffects("omega", self.curves, None, tau, concentration, linking=linking)]

    def curves_of(self, scale_tril: jax.Array) -> jax.Array:
        scale_tril = normalised(scale_tril, len(self.model.fitted_periods), self.curves)
        return super().curves_of(scale_tril)[..., : self.curves, :]

    def sample(self) -> Contribution:
        theta, (*_, omega) = self._sample_curves(), self.random_effects()[0].sample(self.design)
        numpyro.deterministic("theta", theta)
        numpyro.deterministic("omega", omega.T)
        shared = jnp.tile(theta, (len(self.design.categories), 1, 1))
        return Contribution(weights=omega, shared=shared)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        omega, known = draws["omega"], len(self.design.train_periods)
        theta, spread = (part.astype(omega.dtype) for part in self._continued(draws, noise))
        places = np.arange(theta.shape[-1])[periods]
        beta = weighted_factors(omega, theta[..., places])
        if len(later := np.flatnonzero(places >= known)):
            correlation = draws["Lambda_omega"][..., self.design.span(noise.category)].astype(float)
            scale_tril = draws["tau_omega"][..., None] * np.linalg.cholesky(correlation)
            white = noise.per_household(omega.shape[1], across_categories=False)
            fresh = scale_tril @ white.reshape(*white.shape[:2], -1)
            fresh = (
                fresh.reshape(len(fresh), -1, noise.horizon) @ spread[..., places[later] - known]
            )
            beta[..., later] += fresh.reshape(*omega.shape[:3], len(later))
        return beta.swapaxes(1, 2)

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        """What the curves leave open about later periods comes as further curves."""
        theta, spread = self._continued(draws, noise)
        _, size, shape = np.linalg.svd(spread)
        further = (size[..., None] * shape)[:, :MOST_LATER_CURVES]
        further = np.pad(further, [(0, 0), (0, 0), (len(self.design.train_periods), 0)])
        return {"theta": np.concatenate([theta, further], axis=1)}

    def _continued(self, draws: Draws, noise: ForecastNoise) -> tuple[np.ndarray, np.ndarray]:
        """The curves [draw, curve, period] in every period, and the spread of `_forecast`."""
        theta = draws["theta"]
        if not noise.horizon:
            return theta, np.zeros((len(theta), 0, 0))
        periods = self.model.fitted_periods, self.design.holdout_periods
        future, spread = _forecast(tuple(draws["rho"].tolist()), *periods, self.curves)
        return np.dstack([theta, future]), spread


@lru_cache(maxsize=2)  # every block of households asks for the same one
def _forecast(
    rho: tuple[float, ...], fitted: tuple[int, ...], later: tuple[int, ...], curves: int
) -> tuple[np.ndarray, np.ndarray]:
    """By draw, the curves [curve, later period], and a spread [noise, later period].

    The spread turns white noise into what a household's weights leave open about its later drift.
    """
    scale_tril = cosine_factor(np.array(rho), fitted, later, np)
    future = normalised(scale_tril, len(fitted), curves, np)[:, len(fitted) - 1 :]
    omitted = future[..., curves:]
    return future[..., :curves].mT, np.linalg.cholesky(omitted @ omitted.mT).mT
