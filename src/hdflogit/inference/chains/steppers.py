"""The ways to run a sampler: a chain to a thread on the CPU, and all at once on accelerators."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, Sharding

from hdflogit.inference.compiling import compiled
from hdflogit.inference.sampler import Arrays, Sampler
from hdflogit.inference.structured.households.jax_loops import JaxHouseholds
from hdflogit.inference.structured.paced import PacedSweep
from hdflogit.inference.structured.sampler import Structured
from hdflogit.models import layout
from hdflogit.models.likelihood.shards import COPIED, mesh_of

STRIDE = 16  # iterations whose draws go to the host together
STRIDE_SECONDS, STRIDE_BYTES = 0.2, 2**22  # on the CPU, where a return costs little


class Stride(NamedTuple):
    states: list[Any]
    iterations: int
    draws: list[Arrays]  # by chain; each array leads with the iteration


class ThreadedChains:
    """Strides are as long as stay brief. Their lengths do not affect the draws."""

    def __init__(self, sampler: Sampler, is_brief: bool = False) -> None:
        self.sampler, self._pace = sampler, 1
        # It is traced once. Inlined, its arrays become arguments, and other seeds find the program.
        record = jax.jit(sampler.record, inline=True)
        data, state = sampler.data, sampler.state_shape
        draw = jax.eval_shape(record, data, state).values()
        self._length = int(
            np.clip(STRIDE_BYTES // (8 * sum(site.size for site in draw)), 1, STRIDE)
        )
        chain = partial(_iterate, sampler.step, record, self._length)
        self._stride = partial(compiled(chain, data, state, np.int64(1), is_brief=is_brief), data)
        self._households = partial(compiled(sampler.record_households, data, state), data)

    def advance(self, states: Sequence[Any], most: int, recording: bool) -> Stride:
        count, started = min(most, self._pace), time.perf_counter()
        state, rows = self._stride(*states, np.int64(count))
        pace = STRIDE_SECONDS * count / (time.perf_counter() - started)
        self._pace = max(min(int(pace), self._length), 1)
        rows = rows if recording else {}
        return Stride([state], count, [{n: np.asarray(v)[:count].copy() for n, v in rows.items()}])

    def households(self, state: Any) -> Arrays:
        return jax.device_get(self._households(state))


class VectorizedChains:
    """One program, whose loops the devices run. It serves NUTS, and households in shards."""

    def __init__(self, sampler: Sampler, chains: int, shards: int) -> None:
        self.sampler = sampler
        self._copied: Sharding = NamedSharding(mesh_of(shards), COPIED)
        state = jax.tree.map(
            lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=self._copied),
            sampler.state_shape,
        )
        self._stride = compiled(
            partial(stride, sampler), sampler.data, [state] * chains, np.int64(1)
        )
        self._households = compiled(sampler.record_households, sampler.data, state)

    def advance(self, states: Sequence[Any], most: int, recording: bool) -> Stride:
        count = min(most, STRIDE)
        placed = jax.device_put(list(states), self._copied)
        moved, rows = self._stride(self.sampler.data, placed, np.int64(count))
        rows = jax.device_get(rows) if recording else {}
        draws = [{n: v[chain, :count] for n, v in rows.items()} for chain in range(len(states))]
        return Stride(moved, count, draws)

    def households(self, state: Any) -> Arrays:
        placed = jax.device_put(state, self._copied)
        return jax.device_get(self._households(self.sampler.data, placed))


class HostPacedChains:
    """The structured sampler on one GPU, where the host runs the loops. See paced.py."""

    def __init__(self, sampler: Structured, chains: int) -> None:
        self.sampler, data, state = sampler, sampler.data, sampler.state_shape
        self._sweep = PacedSweep(sampler.structure, sampler.sampling)
        self._stacked, self._unstacked = jax.jit(_stacked), jax.jit(_unstacked)
        every = jax.eval_shape(_stacked, [state] * chains)
        self._record = compiled(jax.vmap(sampler.record, in_axes=(None, 0)), data, every)
        self._households = partial(compiled(sampler.record_households, data, state), data)

    def advance(self, states: Sequence[Any], most: int, recording: bool) -> Stride:
        count, data, state = min(most, STRIDE), self.sampler.data, self._stacked(list(states))
        rows = []
        for _ in range(count):
            state = self._sweep(cast(JaxHouseholds, data), state)
            rows += [self._record(data, state)] if recording else []
        rows = jax.device_get(rows)
        arrays = jax.tree.map(lambda *by_draw: np.stack(by_draw, axis=1), *rows) if rows else {}
        draws = [{name: v[chain] for name, v in arrays.items()} for chain in range(len(states))]
        return Stride(self._unstacked(state), count, draws)

    def households(self, state: Any) -> Arrays:
        return jax.device_get(self._households(state))


def _stacked(states: list[Any]) -> Any:
    return jax.tree.map(lambda *by_chain: jnp.stack(by_chain), *states)


def _unstacked(state: Any) -> list[Any]:
    return [jax.tree.map(itemgetter(chain), state) for chain in range(len(state.i))]


def stride(
    sampler: Sampler, data: Any, states: list[Any], count: int
) -> tuple[list[Any], dict[str, jax.Array]]:
    """`count` iterations of every chain. The draws fill the start of [chain, STRIDE, ...]."""

    def chain(state: Any) -> tuple[Any, Any]:
        # With a count for each chain, vmap would run both branches of every condition on it.
        state = state._replace(i=states[0].i)
        return _iterate(sampler.step, sampler.record, STRIDE, data, state, count)

    stacked, rows = layout.each(chain, _stacked(states))
    return _unstacked(stacked), rows


def _iterate(
    step: Callable[..., Any],
    record: Callable[..., Any],
    length: int,
    data: Any,
    state: Any,
    count: int,
) -> tuple[Any, dict[str, jax.Array]]:
    def once(index: jax.Array, carried: tuple[Any, Any]) -> tuple[Any, Any]:
        state = step(data, carried[0])
        draw = record(data, state)
        return state, jax.tree.map(
            lambda rows, new: jax.lax.dynamic_update_index_in_dim(rows, new, index, 0),
            carried[1],
            draw,
        )

    shapes = jax.eval_shape(record, data, state)
    rows = jax.tree.map(lambda one: jnp.zeros((length, *one.shape), one.dtype), shapes)
    return jax.lax.fori_loop(0, count, once, (state, rows))


Stepper = ThreadedChains | VectorizedChains | HostPacedChains
