"""The trend and dynamic factor model: a trend for everyone, and each household's own drift.

beta_is(t) = alpha_is + trend_s(t) + sum over l of omega_isl * theta_l(t)

Trends and curves have mean zero over the training periods, and the curves' mean squares sum to 1.
"""

import math
from functools import lru_cache
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.base import EVERY, Draws, ForecastNoise, Model, Places, factor_sum
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.cosines import as_curves, cosine_factor, cosines, normalised
from hdflogit.models.priors import covariance_factor, household_levels, sample_array, white_noise
from hdflogit.models.static import CorrelatedMixedLogit

AMPLITUDE_SD = 0.5  # of the half-normal priors on each trend's size and each drift's
# An inverse length times the span of training is log-normal, so no prior depends on the unit.
LENGTHS_IN_SPAN, LOG_LENGTH_SD = 5.0, 1.0
MOST_LATER_CURVES = 8  # for new households; exact up to that many periods ahead


class TrendDynamicFactor(Model):
    stored: ClassVar = {
        **CorrelatedMixedLogit.stored,
        "population": ("coefficient", "period"),
        "trend": ("coefficient", "period"),
        "eta": ("coefficient",),
        "eta_reference": ("factor_owner",),
        "kappa": (),
        "tau_omega": ("coefficient",),
        "Lambda_omega": ("coefficient", "other_coefficient"),
        "omega": ("coefficient", "household", "factor"),
        "theta": ("factor", "period"),
        "rho": (),
    }

    @property
    def curves(self) -> int:
        """Periods beyond the fit's own bring curves of their own; see `shared_paths`."""
        assert self.spec.tdf
        later = len(self.design.train_periods) - len(self.fitted_periods)
        return min(self.spec.tdf.curves, len(self.fitted_periods) - 1) + min(
            later, MOST_LATER_CURVES
        )

    @property
    def log_inverse_length(self) -> dist.Normal:
        """The prior of log(rho) and of log(kappa)."""
        span = self.fitted_periods[-1] - self.fitted_periods[0] + 1
        return dist.Normal(math.log(LENGTHS_IN_SPAN / span), LOG_LENGTH_SD)

    def trend_loadings(self) -> np.ndarray:
        """[coefficient, process]: a process for each coefficient, then each reference brand's.

        An intercept's trend is its brand's less the reference's, so no brand is special a priori.
        """
        design, names = self.design, self.design.coefficients()
        owns = names["category_index"].to_numpy()[:, None] == np.arange(len(design.categories))
        return np.hstack([np.eye(design.size), -1.0 * (owns & design.is_intercept[:, None])])

    def theta(self, rho: jax.Array) -> jax.Array:
        return self.theta_of(cosine_factor(rho, self.fitted_periods))

    def theta_of(self, factor: jax.Array) -> jax.Array:
        """[..., curve, period], from the `cosine_factor` of rho over the fitted periods."""
        periods = len(self.fitted_periods)
        return as_curves(normalised(factor, periods, self.curves), periods)[..., : self.curves, :]

    def tastes(self) -> Coefficients:
        design, periods = self.design, len(self.fitted_periods)
        households, categories = len(design.households), len(design.categories)
        mu, alpha = household_levels(households, design.random)

        eta = jnp.concatenate(
            [
                sample_array("eta", dist.HalfNormal(AMPLITUDE_SD), design.size),
                sample_array("eta_reference", dist.HalfNormal(AMPLITUDE_SD), categories),
            ]
        )
        shapes = as_curves(
            cosine_factor(self._inverse_length("kappa"), self.fitted_periods), periods
        )
        trend = (self.trend_loadings() * eta) @ white_noise("trend", len(eta), periods - 1) @ shapes

        theta = self.theta(self._inverse_length("rho"))
        _, factor = covariance_factor("omega", [design.size], design.random, AMPLITUDE_SD)
        omega = white_noise("omega", self.curves, households, design.size) @ factor.T

        sites = {
            "trend": trend,
            "population": mu[:, None] + trend,
            "theta": theta,
            "omega": omega.T,
        }
        for name, value in sites.items():
            numpyro.deterministic(name, value)
        shared = jnp.tile(theta, (categories, 1, 1))
        return Coefficients.zero(design)._replace(
            levels=alpha, weights=omega, shared=shared, trend=trend
        )

    def _inverse_length(self, name: str) -> jax.Array:
        value = jnp.exp(sample_array(f"log_{name}", self.log_inverse_length))
        numpyro.deterministic(name, value)
        return value

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places = EVERY) -> np.ndarray:
        omega, known = draws["omega"], len(self.design.train_periods)
        trend, theta, spread = (own.astype(omega.dtype) for own in self._continued(draws, noise))
        places = np.arange(theta.shape[-1])[periods]
        beta = factor_sum(draws["alpha"], [omega], theta[..., places])
        beta += trend[:, :, None, places]
        if len(later := np.flatnonzero(places >= known)):
            correlation = draws["Lambda_omega"][..., self.design.span(noise.category)]
            factor = draws["tau_omega"][..., None] * np.linalg.cholesky(correlation.astype(float))
            z = noise.per_household(omega.shape[1], across_categories=False)
            z = (factor @ z.reshape(*z.shape[:2], -1)).reshape(len(z), -1, noise.horizon)
            fresh = z @ spread[..., places[later] - known]
            beta[..., later] += fresh.reshape(*omega.shape[:3], len(later))
        return beta.swapaxes(1, 2)

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        """What the curves leave open about later periods comes as further curves."""
        trend, theta, spread = self._continued(draws, noise)
        _, size, shape = np.linalg.svd(spread)
        further = (size[..., None] * shape)[:, :MOST_LATER_CURVES]
        further = np.pad(further, [(0, 0), (0, 0), (len(self.design.train_periods), 0)])
        return {"trend": trend, "theta": np.concatenate([theta, further], axis=1)}

    def _continued(self, draws: Draws, noise: ForecastNoise) -> tuple[np.ndarray, ...]:
        """The trend and the curves in every period, and `spread` as in `_Forecast`."""
        trend, theta = draws["trend"], draws["theta"]
        if not noise.horizon:
            return trend, theta, np.zeros((len(theta), 0, 0))
        kappa, rho = (tuple(draws[name].tolist()) for name in ("kappa", "rho"))
        forecast = _forecast(
            kappa, rho, self.fitted_periods, self.design.holdout_periods, self.curves
        )
        z = noise.shared(trend.shape[1] + 1, across_categories=False)
        fresh = draws["eta"][..., None] * z[:, :-1]
        slopes = len(self.design.categories[noise.category].scales)
        fresh[:, slopes:] -= draws["eta_reference"][:, None, None] * z[:, -1:]
        future = trend @ forecast.trend_regression + fresh @ forecast.trend_spread
        return np.dstack([trend, future]), np.dstack([theta, forecast.theta]), forecast.spread


class _Forecast(NamedTuple):
    """By draw. A spread turns white noise into what the training periods leave open."""

    trend_regression: np.ndarray  # [fitted period, later period]
    trend_spread: np.ndarray  # [noise, later period]
    theta: np.ndarray  # [curve, later period]
    spread: np.ndarray  # of the whole drift process, given its weights on the curves


@lru_cache(maxsize=2)  # every block of households asks for the same one
def _forecast(
    kappa: tuple[float, ...],
    rho: tuple[float, ...],
    fitted: tuple[int, ...],
    later: tuple[int, ...],
    curves: int,
) -> _Forecast:
    periods, known = len(fitted), len(fitted) - 1
    trend = cosine_factor(np.array(kappa), fitted, later, np).mT
    regression = np.linalg.solve(trend[:, :known, :known], trend[:, :known, known:])
    drift = normalised(cosine_factor(np.array(rho), fitted, later, np), periods, curves, np)
    omitted = drift[:, known:, curves:]
    return _Forecast(
        cosines(periods) @ regression / periods,
        trend[:, known:, known:],
        drift[:, known:, :curves].mT,
        np.linalg.cholesky(omitted @ omitted.mT).mT,
    )
