"""The coordinates of the drivers' effects. A process is a column of `Drivers.loadings`.

gamma_spread  [driver]; it may be negative, since only its square matters
gamma_noise   [process, driver]; standard normal, and whitened in a point
"""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import Coordinates, near_zero
from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites


class DriversCoordinates(Coordinates):
    dense = dict.fromkeys(["gamma_spread"], True)
    whitened = dict.fromkeys(["gamma_noise"], True)

    def prepare(self) -> None:
        self._loadings, self._series = self.term.loadings(), self.term.series(self.context.periods)
        ordered = self._loadings[self.fisher.order]
        information = np.einsum("sp,su,up->p", ordered, self.fisher.total, ordered)
        self._information = np.outer(information, (self._series**2).mean(axis=1))
        self._spread_prior = self.term.priors().get("gamma_spread")

    def start(self, rng: np.random.Generator) -> Parameters:
        shared = {"gamma_noise": near_zero(rng, *self._information.shape) / 5}
        if not self._spread_prior:
            return shared
        spread = np.exp(2 * near_zero(rng, len(self._series))) * self._spread_prior.scale / 5
        return shared | {"gamma_spread": spread}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"gamma_noise": point["gamma_noise"] * self._whitening(point)}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        whitening = self._whitening(point)
        noise = point["gamma_noise"] / whitening
        densities = [-(noise**2) / 2 - jnp.log(whitening)]
        if self._spread_prior:
            densities.append(self._spread_prior.log_prob(jnp.abs(point["gamma_spread"])))
        return {"gamma_noise": noise}, densities

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Draws how each series' shape divides between its effects and the free trends."""
        if not (trend := self.context.terms.get("Trend")):
            return {}, noise
        roots = self._loadings * self._amplitudes(shared).T[:, None]
        trend_noise, shifts = trend.redraw_beside(
            key, shared, self._series, roots, shared["gamma_noise"].T, 1
        )
        return {"trend_noise": trend_noise, "gamma_noise": shared["gamma_noise"] + shifts.T}, noise

    def sites(self, shared: Parameters) -> Sites:
        parts = self._amplitudes(shared) * shared["gamma_noise"]
        gamma = self._loadings @ parts
        sites = {"gamma": gamma, "population": gamma @ self._series}
        if not self._spread_prior:
            return sites
        spread = jnp.abs(shared["gamma_spread"])
        return sites | {"gamma_mean": parts[self.design.size :], "gamma_spread": spread}

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform.plus_trend(sites["gamma"] @ self._series)

    def _amplitudes(self, shared: Parameters) -> jax.Array:
        return self.term.amplitudes(shared.get("gamma_spread", np.zeros(len(self._series))))

    def _whitening(self, shared: Parameters) -> jax.Array:
        return jnp.sqrt(1 + self._amplitudes(shared) ** 2 * self._information)
