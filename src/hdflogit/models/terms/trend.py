"""TDF's trend: a path for each coefficient that all households share.

Each trend has mean zero over the training periods, and an expected mean square of eta^2.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, pairwise, starmap
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.cosines import as_curves, cosine_factor, cosines
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import sample_array, white_noise
from hdflogit.models.term import Constant, Contribution, Draws, Places, Term

AMPLITUDE_SD, LENGTHS_IN_SPAN = 0.5, 5.0


class CentredProcess(Term):
    """A term made of the centred Matérn process of cosines.py, with one inverse length.

    The inverse length times the span of training is log-normal, so no prior depends on the unit.
    """

    inverse_length: ClassVar[str]  # its site's name

    @property
    def is_centred(self) -> bool:
        return True

    def priors(self) -> dict[str, dist.Distribution]:
        name, fitted = self.inverse_length, self.model.fitted_periods
        median = self.constant(f"{name}_median") / (fitted[-1] - fitted[0] + 1)
        return {f"log_{name}": dist.Normal(math.log(median), self.constant(f"log_{name}_sd"))}

    def sampled_value(self, site: str, draws: Draws) -> Any:
        return np.log(draws[self.inverse_length]) if site.startswith("log_") else draws[site]

    def curves_of(self, scale_tril: jax.Array) -> jax.Array:
        """The curves [..., curve, period] that the term weighs, from a `cosine_factor`."""
        return as_curves(scale_tril, len(self.model.fitted_periods))

    def _sample_curves(self) -> jax.Array:
        inverse_length = jnp.exp(self.draw(f"log_{self.inverse_length}"))
        numpyro.deterministic(self.inverse_length, inverse_length)
        return self.curves_of(cosine_factor(inverse_length, self.model.fitted_periods))


class Trend(CentredProcess):
    inverse_length: ClassVar = "kappa"
    constants: ClassVar = {
        "eta_sd": Constant(AMPLITUDE_SD, "Scale of the half-normal prior on a trend's size"),
        "kappa_median": Constant(
            LENGTHS_IN_SPAN, "Prior median of how many of the trends' lengths training spans"
        ),
        "log_kappa_sd": Constant(1.0, "SD of the normal prior on the logarithm of that number"),
    }
    stored: ClassVar = {
        "trend": ("coefficient", "period"),
        "eta": ("coefficient",),
        "eta_reference": ("factor_owner",),
        "eta_kind": ("common_kind",),
        "kappa": (),
    }

    def priors(self) -> dict[str, dist.Distribution]:
        return super().priors() | {"eta": dist.HalfNormal(self.constant("eta_sd"))}

    def sampled_value(self, site: str, draws: Draws) -> Any:
        if site == "eta":
            return np.hstack([draws[name] for name in self.processes()])
        return super().sampled_value(site, draws)

    def processes(self) -> dict[str, slice]:
        """By the site of their amplitudes, the places of the processes in `loadings`."""
        counts = self.design.size, len(self.design.categories), len(self.model.common_kinds.names)
        ends = pairwise(accumulate(counts, initial=0))
        sites = zip(("eta", "eta_reference", "eta_kind"), starmap(slice, ends), strict=True)
        return {site: places for site, places in sites if places.stop > places.start}

    def loadings(self) -> np.ndarray:
        """[coefficient, process]: one for each coefficient, each reference brand and any kind.

        An intercept's trend is its brand's less the reference's, so no brand is special a priori.
        Where drivers may move a whole kind, so may a trend, or they would be credited with it.
        The trip effect is no taste, and has no trend.
        """
        design, names = self.design, self.design.coefficients()
        within = names["category_index"].to_numpy()[:, None] == np.arange(len(design.categories))
        references = -1.0 * (within & design.is_intercept[:, None])
        return np.hstack([np.diag(design.can_trend), references, self.model.common_kinds.members])

    def sample(self) -> Contribution:
        prior, processes = self.priors()["eta"], self.processes().items()
        eta = jnp.concatenate([sample_array(n, prior, at.stop - at.start) for n, at in processes])
        curves = self._sample_curves()
        trend = (self.loadings() * eta) @ white_noise("trend", len(eta), len(curves)) @ curves
        numpyro.deterministic("trend", trend)
        return Contribution(trend, trend=trend)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        trend = self.shared_paths(draws, noise)["trend"]
        return trend.astype(draws["trend"].dtype)[:, None, :, periods]

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        trend = draws["trend"]
        if not noise.horizon:
            return {"trend": trend}
        regression, spread = _forecast(
            tuple(draws["kappa"].tolist()), self.model.fitted_periods, self.design.holdout_periods
        )
        noise = replace(noise, term=int(bool(self.spec.drivers)))  # it may stand beside factors
        white = noise.shared(trend.shape[1] + 1, across_categories=False)
        can_trend = self.design.can_trend[self.design.span(noise.category)]
        fresh = (draws["eta"] * can_trend)[..., None] * white[:, :-1]
        slopes = len(self.design.categories[noise.category].scales)
        fresh[:, slopes:] -= draws["eta_reference"][:, None, None] * white[:, -1:]
        if (kinds := self.model.common_kinds).names:
            common = noise.shared(len(kinds.names), across_categories=True)
            members = kinds.members[self.design.span(noise.category)]
            fresh += members @ (draws["eta_kind"][..., None] * common)
        return {"trend": np.dstack([trend, trend @ regression + fresh @ spread])}


@lru_cache(maxsize=2)  # every block of households asks for the same one
def _forecast(
    kappa: tuple[float, ...], fitted: tuple[int, ...], later: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """By draw, two matrices to the later periods: from the fitted ones, and from white noise."""
    known, upper = len(fitted) - 1, cosine_factor(np.array(kappa), fitted, later, np).mT
    regression = np.linalg.solve(upper[:, :known, :known], upper[:, :known, known:])
    return cosines(len(fitted)) @ regression / len(fitted), upper[:, known:, known:]
