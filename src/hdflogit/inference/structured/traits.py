"""Any model's structure, with the effects of the households' traits on their levels."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.gaussian import redraw_mean
from hdflogit.inference.structured.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.structure import Rotation, Sites, Structure
from hdflogit.models import layout
from hdflogit.models.priors import TRAIT_SD


class Shared(NamedTuple):
    tastes: Any  # the model's own
    # [axis, coefficient]: the effects over TRAIT_SD, along the traits' principal axes. Whitened
    # when unconstrained.
    effect_noise: Any


class WithTraits(Structure):
    def __init__(self, inner: Structure) -> None:
        super().__init__(inner.model, inner.fisher)
        self._inner, self.square_roots = inner, inner.square_roots
        self._random, traits = self.model.design.random, self.fisher.regressors
        squares, self._axes = np.linalg.eigh(traits @ traits.T)
        # The axes' scores are orthogonal, so each has a Gibbs draw of its own.
        self._lengths = np.sqrt(np.where(squares > 1e-9 * squares.max(), squares, 0))
        self._scores = (
            self._axes.T @ traits / np.where(self._lengths, self._lengths, np.inf)[:, None]
        )
        back = self.fisher.position
        information = self.fisher.total[np.ix_(back, back)] * np.outer(self._random, self._random)
        spectrum, self._directions = np.linalg.eigh(information / self.households)
        self._whitening = np.sqrt(1 + TRAIT_SD**2 * np.outer(self._lengths**2, spectrum.clip(0)))

    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        tastes, noise = self._inner.start(rng)
        return Shared(tastes, rng.uniform(-0.1, 0.1, self._whitening.shape)), noise

    def unconstrain(self, key: jax.Array, shared: Shared) -> tuple[Shared, Rotation]:
        tastes, rotation = self._inner.unconstrain(key, shared.tastes)
        return Shared(tastes, shared.effect_noise @ self._directions * self._whitening), rotation

    def constrain(self, point: Shared) -> tuple[Shared, Rotation, jax.Array]:
        tastes, rotation, prior = self._inner.constrain(point.tastes)
        noise = point.effect_noise / self._whitening @ self._directions.T
        return Shared(tastes, noise), rotation, prior - (noise**2).sum() / 2

    def dense_block(self, point: Shared) -> Shared:
        return Shared(self._inner.dense_block(point.tastes), np.zeros(self._whitening.shape, bool))

    def whitened(self, point: Shared) -> Shared:
        return Shared(self._inner.whitened(point.tastes), np.ones(self._whitening.shape, bool))

    def steer_warmup(self, shared: Shared, point: Shared) -> Shared:
        return point._replace(tastes=self._inner.steer_warmup(shared.tastes, point.tastes))

    def transform(self, shared: Shared) -> NonCentred:
        return self._inner.transform(shared.tastes)._replace(effects=self._effects(shared))

    def transform_and_metric(self, shared: Shared) -> tuple[NonCentred, Metric]:
        transform, metric = self._inner.transform_and_metric(shared.tastes)
        return transform._replace(effects=self._effects(shared)), metric

    def update_centred(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        """Adds a Gibbs draw of the effects, given the households' levels or whole paths."""
        inner_key, key = jax.random.split(key)
        tastes, noise = self._inner.update_centred(inner_key, shared.tastes, noise)
        transform, order = self._inner.transform(tastes), self.fisher.order
        reach = TRAIT_SD * np.outer(self._lengths, self._random)  # [axis, coefficient]
        redraw, keys = partial(redraw_mean, count=1), jax.random.split(key, reach.shape)
        if len(noise.across):

            def of_axis(key: jax.Array, reach: jax.Array, old: jax.Array, z: jax.Array) -> Any:
                return redraw(key, jnp.diag(reach)[order], old, transform.factor[0], z)

            seen = self._scores @ noise.across[0].T
            new, shift = layout.each(of_axis, keys[:, 0], reach, shared.effect_noise, seen)
            across = noise.across.at[0].add(shift.T @ self._scores)
            return Shared(tastes, new), noise._replace(across=across)

        def of_path(
            key: jax.Array, reach: jax.Array, old: jax.Array, s: jax.Array, z: jax.Array
        ) -> Any:
            constant = jnp.full((len(self.periods), 1), reach)
            return redraw(key, constant, old[None], transform.time_factor[s], z)

        seen = jnp.einsum("ki,sti->kst", self._scores, noise.along)
        pairs = (keys, reach, shared.effect_noise, np.indices(reach.shape)[1], seen)
        new, shift = layout.each(of_path, *(own.reshape(-1, *own.shape[2:]) for own in pairs))
        along = noise.along + jnp.einsum("kst,ki->sti", shift.reshape(seen.shape), self._scores)
        return Shared(tastes, new.reshape(reach.shape)), noise._replace(along=along)

    def sites(self, shared: Shared) -> Sites:
        return self._inner.sites(shared.tastes) | {"Delta": self._effects(shared).T}

    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        transform, metric = self._inner.restore(sites)
        return transform._replace(effects=sites["Delta"].T), metric

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        return self._inner.household_sites(transform, noise)

    def _effects(self, shared: Shared) -> jax.Array:
        return TRAIT_SD * self._axes @ shared.effect_noise * self._random
