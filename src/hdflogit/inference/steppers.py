"""Two ways to run a sampler: a chain to a thread on the CPU, and all as one on an accelerator."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, Sharding

from hdflogit.inference.compiling import compiled
from hdflogit.inference.sampler import Arrays, Sampler
from hdflogit.models import linalg
from hdflogit.models.shards import COPIED, mesh_of

STRIDE = 16  # iterations between returns to the host


class Stride(NamedTuple):
    states: list[Any]
    iterations: int
    draws: list[Arrays]  # by chain; each array leads with the iteration


class Apart:
    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self._step, self._record, self._households = (
            partial(compiled(function, sampler.data, sampler.state_shape), sampler.data)
            for function in (sampler.step, sampler.record, sampler.record_households)
        )

    def advance(self, states: Sequence[Any], most: int, recording: bool) -> Stride:
        (state,) = map(self._step, states)
        draw = self._record(state) if recording else {}
        return Stride([state], 1, [{name: np.asarray(v)[None] for name, v in draw.items()}])

    def households(self, state: Any) -> Arrays:
        return jax.device_get(self._households(state))


class Together:
    def __init__(self, sampler: Sampler, shards: int) -> None:
        self.sampler = sampler
        self._copied: Sharding = NamedSharding(mesh_of(shards), COPIED)
        self._stride = jax.jit(partial(stride, sampler), out_shardings=self._copied)
        self._households = jax.jit(sampler.record_households)

    def advance(self, states: Sequence[Any], most: int, recording: bool) -> Stride:
        count = min(most, STRIDE)
        placed = jax.device_put(list(states), self._copied)
        moved, rows = self._stride(self.sampler.data, placed, count)
        rows = jax.device_get(rows) if recording else {}
        draws = [{n: v[chain, :count] for n, v in rows.items()} for chain in range(len(states))]
        return Stride(moved, count, draws)

    def households(self, state: Any) -> Arrays:
        return jax.device_get(self._households(self.sampler.data, state))


def stride(
    sampler: Sampler, data: Any, states: list[Any], count: int
) -> tuple[list[Any], dict[str, jax.Array]]:
    """`count` iterations of every chain. The draws fill the start of [chain, STRIDE, ...]."""

    def iterate(index: jax.Array, carried: tuple[Any, Any]) -> tuple[Any, Any]:
        state = sampler.step(data, carried[0])
        draw = sampler.record(data, state)
        return state, jax.tree.map(lambda rows, new: rows.at[index].set(new), carried[1], draw)

    def chain(state: Any) -> tuple[Any, Any]:
        # With a count for each chain, vmap would run both branches of every condition on it.
        state = state._replace(i=states[0].i)
        shapes = jax.eval_shape(sampler.record, data, state)
        rows = jax.tree.map(lambda one: jnp.zeros((STRIDE, *one.shape), one.dtype), shapes)
        return jax.lax.fori_loop(0, count, iterate, (state, rows))

    stacked, rows = linalg.each(chain, jax.tree.map(lambda *own: jnp.stack(own), *states))
    return [jax.tree.map(lambda own, c=c: own[c], stacked) for c in range(len(states))], rows


Stepper = Apart | Together
