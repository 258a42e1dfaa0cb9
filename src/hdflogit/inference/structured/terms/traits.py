"""The coordinates of the traits' effects.

The one parameter, `effect_noise` [axis, coefficient], holds the effects over their prior SD, along
the traits' principal axes. It is whitened in a point.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import Coordinates
from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred
from hdflogit.inference.structured.numerics.gaussian import redraw_mean
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.models import layout


class TraitsCoordinates(Coordinates):
    whitened = dict.fromkeys(["effect_noise"], True)
    last = ("effect_noise",)

    def prepare(self) -> None:
        self._random, traits = self.design.random, self.fisher.regressors
        self._sd = self.term.priors()["Delta"].scale
        squares, self._axes = np.linalg.eigh(traits @ traits.T)
        # The axes' scores are orthogonal, so each has a Gibbs draw of its own.
        self._lengths = np.sqrt(np.where(squares > 1e-9 * squares.max(), squares, 0))
        self._scores = (
            self._axes.T @ traits / np.where(self._lengths, self._lengths, np.inf)[:, None]
        )
        back = self.fisher.position
        information = self.fisher.total[np.ix_(back, back)] * np.outer(self._random, self._random)
        spectrum, self._directions = np.linalg.eigh(information / self.context.households)
        self._whitening = np.sqrt(1 + self._sd**2 * np.outer(self._lengths**2, spectrum.clip(0)))

    def start(self, rng: np.random.Generator) -> Parameters:
        return {"effect_noise": rng.uniform(-0.1, 0.1, self._whitening.shape) / max(1, self._sd)}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"effect_noise": point["effect_noise"] @ self._directions * self._whitening}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        noise = point["effect_noise"] / self._whitening @ self._directions.T
        return {"effect_noise": noise}, [self.term.priors()["Delta"].log_prob(self._sd * noise)]

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Draws the effects given the households' levels or, if they have none, whole paths."""
        transform, old = self.context.transform(shared), shared["effect_noise"]
        reach = self._sd * np.outer(self._lengths, self._random)  # [axis, coefficient]
        redraw, keys = partial(redraw_mean, count=1), jax.random.split(key, reach.shape)
        if len(noise.by_coefficient):

            def of_axis(key: jax.Array, reach: jax.Array, old: jax.Array, z: jax.Array) -> Any:
                by_row = jnp.diag(reach)[self.fisher.order]
                return redraw(key, by_row, old, transform.scale_tril[0], z)

            seen = self._scores @ noise.by_coefficient[0].T
            new, shift = layout.each(of_axis, keys[:, 0], reach, old, seen)
            shifted = noise.by_coefficient.at[0].add(shift.T @ self._scores)
            return {"effect_noise": new}, noise._replace(by_coefficient=shifted)

        def of_path(
            key: jax.Array, reach: jax.Array, old: jax.Array, s: jax.Array, z: jax.Array
        ) -> Any:
            constant = jnp.full((len(self.context.periods), 1), reach)
            return redraw(key, constant, old[None], transform.time_scale_tril[s], z)

        seen = jnp.einsum("ki,sti->kst", self._scores, noise.by_period)
        pairs = (keys, reach, old, np.indices(reach.shape)[1], seen)
        new, shift = layout.each(of_path, *(part.reshape(-1, *part.shape[2:]) for part in pairs))
        shift = jnp.einsum("kst,ki->sti", shift.reshape(seen.shape), self._scores)
        noise = noise._replace(by_period=noise.by_period + shift)
        return {"effect_noise": new.reshape(reach.shape)}, noise

    def sites(self, shared: Parameters) -> Sites:
        return {"Delta": (self._sd * self._axes @ shared["effect_noise"] * self._random).T}

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform._replace(effects=sites["Delta"].T)
