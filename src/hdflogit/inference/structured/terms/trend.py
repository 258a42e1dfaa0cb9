"""The trends' coordinates. A process is a column of `Trend.loadings`, and the parameters are:

log_kappa
eta          [process]; it may be negative, since only its square matters
trend_noise  [process, curve]; standard normal, and whitened in a point
"""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import Coordinates, near_zero
from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.inference.structured.terms.drift import curves_of
from hdflogit.models import linalg
from hdflogit.models.cosines import cosines

BEND = 1.5


class TrendCoordinates(Coordinates):
    dense = dict.fromkeys(["log_kappa", "eta"], True)
    whitened = dict.fromkeys(["trend_noise"], True)

    def prepare(self) -> None:
        self._loadings, processes = self.term.loadings(), self.term.processes()
        self._references = processes["eta_reference"]
        self._kinds = processes.get("eta_kind", slice(0))
        ordered = self._loadings[self.fisher.order]
        self._information = np.einsum("sp,su,up->p", ordered, self.fisher.total, ordered)
        # Choices pin a small eta down to about this much, and a large one to a share of itself. So
        # a point holds bend * arsinh(eta / bend), in which one step size suits both.
        self._bend = BEND / np.sqrt(BEND**2 + self._information)

    def start(self, rng: np.random.Generator) -> Parameters:
        processes, priors = self._loadings.shape[1], self.term.priors()
        length = priors["log_kappa"]
        return {
            "log_kappa": length.loc + 2 * min(1, length.scale) * near_zero(rng),
            "eta": np.exp(2 * near_zero(rng, processes)) * min(0.1, priors["eta"].scale / 5),
            "trend_noise": 2 * near_zero(rng, processes, len(self.context.periods) - 1),
        }

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        eta = jnp.arcsinh(point["eta"] / self._bend) * self._bend
        return {"eta": eta, "trend_noise": point["trend_noise"] * self._whitening(point)}

    def coordinate_slopes(self, eta: np.ndarray) -> np.ndarray:
        """The derivative [process] of a point's entry with respect to `eta`."""
        return 1 / np.hypot(1, eta / self._bend)

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        eta = jnp.sinh(point["eta"] / self._bend) * self._bend
        priors, whitening = self.term.priors(), self._whitening(point | {"eta": eta})
        noise = point["trend_noise"] / whitening
        return {"eta": eta, "trend_noise": noise}, [
            jnp.log(jnp.cosh(point["eta"] / self._bend)),
            priors["log_kappa"].log_prob(point["log_kappa"]),
            priors["eta"].log_prob(jnp.abs(eta)),
            -(noise**2) / 2 - jnp.log(whitening),
        ]

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        reference_key, kinds_key, drift_key = jax.random.split(key, 3)
        trend_noise = self._redraw_common(reference_key, shared, self._references)
        if self.term.model.common_kinds.names:
            redrawn = shared | {"trend_noise": trend_noise}
            trend_noise = self._redraw_common(kinds_key, redrawn, self._kinds)
        if "Drift" in self.context.terms:
            theta = curves_of(self.context.model, shared)["rho"]
            means = noise.by_coefficient[1:].mean(axis=2)
            scale_trils = self.context.covariances.scale_trils(shared["covariances"])
            root = scale_trils[1][self.fisher.position]
            trend_noise, shifts = self.redraw_beside(
                drift_key,
                shared | {"trend_noise": trend_noise},
                theta,
                jnp.broadcast_to(root, (len(theta), *root.shape)),
                means,
                self.context.households,
            )
            shifted = noise.by_coefficient + jnp.pad(shifts, [(1, 0), (0, 0)])[..., None]
            noise = noise._replace(by_coefficient=shifted)
        return {"trend_noise": trend_noise}, noise

    def sites(self, shared: Parameters) -> Sites:
        eta, curves = shared["eta"], curves_of(self.context.model, shared)["kappa"]
        trend = self._loadings @ (eta[:, None] * shared["trend_noise"]) @ curves
        sites = {"population": trend, "trend": trend, "kappa": jnp.exp(shared["log_kappa"])}
        return sites | {
            site: jnp.abs(eta[places]) for site, places in self.term.processes().items()
        }

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform.plus_trend(sites["trend"])

    def _whitening(self, shared: Parameters) -> jax.Array:
        """The root of the trend noise's rough posterior precision, 1 + eta^2 H spectrum."""
        spectrum = (curves_of(self.context.model, shared)["kappa"] ** 2).mean(axis=1)
        return jnp.sqrt(1 + jnp.outer(shared["eta"] ** 2 * self._information, spectrum))

    def _redraw_common(self, key: jax.Array, shared: Parameters, common: slice) -> jax.Array:
        """Gibbs draws of the processes that several coefficients have in `common`.

        Adding a path to one of them, and taking it from those coefficients' own, changes no trend:

        noise += n (N(0, I) - n' noise), for the unit vector n along 1 / eta of all those processes
        """
        (size, processes), loadings = self._loadings.shape, self._loadings[:, common]
        moved = np.vstack([-loadings, np.eye(processes)[size:, common]])
        direction = moved / shared["eta"][:, None]
        direction /= jnp.linalg.norm(direction, axis=0)
        old = direction.T @ shared["trend_noise"]
        return shared["trend_noise"] + direction @ (jax.random.normal(key, old.shape) - old)

    def redraw_beside(
        self,
        key: jax.Array,
        shared: Parameters,
        paths: jax.Array,
        roots: jax.Array,
        mean_noise: jax.Array,
        count: int,
    ) -> tuple[jax.Array, jax.Array]:
        """Gibbs draws, path by path, of how a shape divides between the trends and its weights:

            trend - d path,    weights + d

        `paths` [path, period] are centred. Each has `count` vectors of weights, which are `roots`
        [path, coefficient in the design's order, entry] times noise with the mean `mean_noise`
        [path, entry]. Returns the new trend noise, and what to add to each vector's noise.
        """
        periods, curves = len(self.context.periods), curves_of(self.context.model, shared)["kappa"]
        of_paths, of_trend = (rows @ cosines(periods) / periods for rows in (paths, curves))
        as_noise = linalg.solve_lower(of_trend.T, jnp.asarray(of_paths).T).T
        loadings = self._loadings * shared["eta"]

        def redraw(noise: jax.Array, path: tuple) -> tuple[jax.Array, jax.Array]:
            key, direction, root, mean = path
            length = jnp.linalg.norm(direction)
            old = noise @ direction / length
            new, shift = gaussian.redraw_mean(key, loadings / length, old, root, mean, count)
            return noise + jnp.outer(new - old, direction / length), shift

        keys = jax.random.split(key, len(paths))
        return jax.lax.scan(redraw, shared["trend_noise"], (keys, as_noise, roots, mean_noise))
