"""The coordinates of GPDH's mean paths, in one category. Each parameter leads with the coefficient:

log_eta0, log_root_kappa0
mean_noise  [coefficient, curve]: of the path with its constant c; whitened in a point
c_residual  of c given the path; standard normal
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.inference.structured.terms.paths import ProcessCoordinates
from hdflogit.models import layout
from hdflogit.models.terms.paths import KERNEL

DENSE_MEAN_NOISE = 3  # once whitened, the first entries carry the level and the trend
LOGS = ("log_eta0", "log_root_kappa0")


class MeanPathCoordinates(ProcessCoordinates):
    whitened = dict.fromkeys(["mean_noise", "c_residual"], True)

    def prepare(self) -> None:
        super().prepare()
        self._constant_sd = self.term.priors()["c"].scale
        smoothest = np.arange(len(self.context.periods)) < DENSE_MEAN_NOISE
        self.dense = dict.fromkeys(LOGS, True) | {"mean_noise": smoothest}

    def start(self, rng: np.random.Generator) -> Parameters:
        size, logs = self.design.size, dict(zip(LOGS, self._first_logs(rng), strict=True))
        mean_noise = rng.uniform(-1, 1, (size, len(self.context.periods)))
        mean_noise[:, 0] /= max(1, self._constant_sd)
        return logs | {"mean_noise": mean_noise, "c_residual": rng.uniform(-1, 1, size)}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"mean_noise": self._whitening(point).apply(point["mean_noise"])}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        mean_noise, of_noise = self._whitening(point).undo(point["mean_noise"])
        logs = [point[name] for name in LOGS]
        of_rest = self._log_priors(*map(jnp.exp, logs)) + sum(logs) - point["c_residual"] ** 2 / 2
        return {"mean_noise": mean_noise}, [of_noise, of_rest]

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Draws each mean path given the households' whole paths."""
        mean_noise, shift = layout.each(
            partial(gaussian.redraw_mean, count=self.context.households),
            jax.random.split(key, self.design.size),
            self._curves @ self._scale_tril(shared),
            shared["mean_noise"],
            self.context.transform(shared).time_scale_tril,
            noise.by_period.mean(axis=2),
        )
        shifted = noise._replace(by_period=noise.by_period + shift[..., None])
        return {"mean_noise": mean_noise}, shifted

    def sites(self, shared: Parameters) -> Sites:
        scale_tril, noise = self._scale_tril(shared), shared["mean_noise"]
        mu = (self._curves @ scale_tril @ noise[..., None])[..., 0]
        return {
            "population": mu,
            "mu": mu,
            "c": gaussian.constant_of(scale_tril, noise, self._constant_sd, shared["c_residual"]),
            "eta0": jnp.exp(shared["log_eta0"]),
            "kappa0": self.term.kappa(jnp.exp(shared["log_root_kappa0"])),
        }

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform.plus_trend(sites["mu"])

    def _scale_tril(self, shared: Parameters) -> jax.Array:
        """The map [coefficient, curve, curve] from noise to a mean path's weights on the curves."""
        eta, root_kappa = (jnp.exp(shared[name]) for name in LOGS)
        kappa = self.term.kappa(root_kappa)
        return self._basis.scale_tril(KERNEL, kappa, eta[:, None, None], self._constant_sd)[0]

    def _whitening(self, shared: Parameters) -> gaussian.Whitening:
        strength = np.sqrt(self.fisher.total.diagonal())[:, None, None]
        return gaussian.Whitening.of(strength * self._scale_tril(shared))
