"""The trends' coordinates. A process is a column of `Trend.loadings`, and the parameters are:

log_kappa
eta          [process]; it may be negative, since only its square matters
trend_noise  [process, curve]; standard normal, and whitened in a point
"""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured import gaussian
from hdflogit.inference.structured.coordinates import (
    Coordinates,
    LogDensities,
    Parameters,
    Point,
    Sites,
    near_zero,
)
from hdflogit.inference.structured.non_centred import Noise, NonCentred
from hdflogit.inference.structured.terms.drift import curves_of
from hdflogit.models import linalg
from hdflogit.models.cosines import cosines


class TrendCoordinates(Coordinates):
    dense = dict.fromkeys(["log_kappa", "eta"], True)
    whitened = dict.fromkeys(["trend_noise"], True)

    def prepare(self) -> None:
        self._loadings = self.term.loadings()
        ordered = self._loadings[self.fisher.order]
        self._information = np.einsum("sp,su,up->p", ordered, self.fisher.total, ordered)

    def start(self, rng: np.random.Generator) -> Parameters:
        processes, priors = self._loadings.shape[1], self.term.priors()
        length = priors["log_kappa"]
        return {
            "log_kappa": length.loc + 2 * min(1, length.scale) * near_zero(rng),
            "eta": np.exp(2 * near_zero(rng, processes)) * min(0.1, priors["eta"].scale / 5),
            "trend_noise": 2 * near_zero(rng, processes, len(self.structure.periods) - 1),
        }

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"trend_noise": point["trend_noise"] * self._whitening(point)}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        priors, whitening = self.term.priors(), self._whitening(point)
        noise = point["trend_noise"] / whitening
        return {"trend_noise": noise}, [
            priors["log_kappa"].log_prob(point["log_kappa"]),
            priors["eta"].log_prob(jnp.abs(point["eta"])),
            -(noise**2) / 2 - jnp.log(whitening),
        ]

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        reference_key, drift_key = jax.random.split(key)
        trend_noise = self._redraw_references(reference_key, shared)
        if "Drift" in self.structure.terms:
            weights = noise.by_coefficient[1:].mean(axis=2)
            trend_noise, shifts = self._redraw_with_drift(drift_key, shared, trend_noise, weights)
            shifted = noise.by_coefficient + jnp.pad(shifts, [(1, 0), (0, 0)])[..., None]
            noise = noise._replace(by_coefficient=shifted)
        return {"trend_noise": trend_noise}, noise

    def sites(self, shared: Parameters) -> Sites:
        eta, curves = shared["eta"], curves_of(self.term.model, shared)["kappa"]
        trend = self._loadings @ (eta[:, None] * shared["trend_noise"]) @ curves
        return {
            "population": trend,
            "trend": trend,
            "eta": jnp.abs(eta[: self.design.size]),
            "eta_reference": jnp.abs(eta[self.design.size :]),
            "kappa": jnp.exp(shared["log_kappa"]),
        }

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform.plus_trend(sites["trend"])

    def _whitening(self, shared: Parameters) -> jax.Array:
        """The root of the trend noise's rough posterior precision, 1 + eta^2 H spectrum."""
        spectrum = (curves_of(self.term.model, shared)["kappa"] ** 2).mean(axis=1)
        return jnp.sqrt(1 + jnp.outer(shared["eta"] ** 2 * self._information, spectrum))

    def _redraw_references(self, key: jax.Array, shared: Parameters) -> jax.Array:
        """Adding one path to all of a category's brands changes no trend. That is a Gibbs draw:

        noise += n (N(0, I) - n' noise), for the unit vector n along 1 / eta of those brands
        """
        of_references = -self._loadings[:, self.design.size :]
        brands = np.vstack([of_references, np.eye(len(self.design.categories))])
        direction = brands / shared["eta"][:, None]
        direction /= jnp.linalg.norm(direction, axis=0)
        old = direction.T @ shared["trend_noise"]
        return shared["trend_noise"] + direction @ (jax.random.normal(key, old.shape) - old)

    def _redraw_with_drift(
        self, key: jax.Array, shared: Parameters, trend_noise: jax.Array, mean_noise: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Gibbs draws, curve by curve, of how a common path divides between trends and weights:

            trend - d theta_l,    omega_l + d

        `mean_noise` [curve, coefficient] is the weights' noise, averaged over the households.
        Returns the new trend noise, and what to add to each household's noise, in that shape.
        """
        periods, curves = len(self.structure.periods), curves_of(self.term.model, shared)
        theta, of_trend = (curves[name] @ cosines(periods) / periods for name in ("rho", "kappa"))
        as_noise = linalg.solve_lower(of_trend.T, theta.T).T
        loadings = (self._loadings * shared["eta"])[self.fisher.order]

        def redraw(noise: jax.Array, curve: tuple) -> tuple[jax.Array, jax.Array]:
            key, direction, mean = curve
            length = jnp.linalg.norm(direction)
            old = noise @ direction / length
            new, shift = gaussian.redraw_mean(
                key,
                loadings / length,
                old,
                shared["scale_tril"][1],
                mean,
                self.structure.households,
            )
            return noise + jnp.outer(new - old, direction / length), shift

        keys = jax.random.split(key, len(theta))
        return jax.lax.scan(redraw, trend_noise, (keys, as_noise, mean_noise))
