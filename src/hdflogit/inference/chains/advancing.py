"""Runs chains from their checkpoints up to a number of draws."""

import time
from bisect import bisect_left
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from hdflogit.inference.chains.progress import Progress
from hdflogit.inference.chains.steppers import Stepper, ThreadedChains
from hdflogit.inference.nuts.target import NOT_FINITE
from hdflogit.inference.sampler import STATISTIC, Arrays
from hdflogit.inference.storage.checkpoint import ChainFiles
from hdflogit.inference.structured.sampler import Structured
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Sampling

SECONDS_BETWEEN_SAVES, BYTES_BETWEEN_SAVES = 15.0, 2**24


def household_draw_indices(sampling: Sampling) -> range:
    """The evenly spaced draws at which household-level parameters are kept.

    The spacing is a power of two, so a longer run needs none that a shorter one has skipped.
    """
    spacing = 1
    while sampling.draws // spacing > sampling.household_draws:
        spacing *= 2
    return range(spacing - 1, sampling.draws, spacing)


def run_chains(
    stepper: Stepper,
    sampling: Sampling,
    chains: Sequence[tuple[jax.Array, ChainFiles]],
    threads: int,
    progress: Progress,
) -> None:
    def run(group: Sequence[tuple[jax.Array, ChainFiles]]) -> None:
        for key, files in group:
            files.discard_partial_files()
            if files.iterations() is None:
                files.save(stepper.sampler.init(key, progress.advance), 0, {})
            files.keep_households(household_draw_indices(sampling))
        # A kill between two saves leaves chains out of step, so those behind catch up first.
        reached = {files.iterations() or 0 for _, files in group}
        for start, end in pairwise(sorted({*reached, sampling.warmup + sampling.draws})):
            level = {c: files for c, (_, files) in enumerate(group) if files.iterations() == start}
            with ThreadPoolExecutor(1) as writer:  # so that the chain does not wait for the disk
                _run_level(stepper, sampling, progress, level, end, len(group), writer)

    groups = [[chain] for chain in chains] if isinstance(stepper, ThreadedChains) else [chains]
    with ThreadPoolExecutor(threads) as pool:
        try:
            for finished in as_completed([pool.submit(run, group) for group in groups]):
                finished.result()
        except BaseException:  # Ctrl-C included: without this the pool would wait for the chains
            progress.stop.set()
            raise


def _run_level(
    stepper: Stepper,
    sampling: Sampling,
    progress: Progress,
    chains: dict[int, ChainFiles],
    end: int,
    width: int,
    writer: Executor,
) -> None:
    """Takes chains that stand at the same iteration to `end`, saving as it goes.

    `chains` are by their places among the `width` that run together. A GPU may round differently in
    another place, or with fewer chains, so each keeps its own and copies fill the rest.
    """
    sampler = stepper.sampler
    structure = sampler.structure if isinstance(sampler, Structured) else None
    loaded = {c: files.load_state(sampler.state_shape, structure) for c, files in chains.items()}
    states = [loaded.get(chain, loaded[min(loaded)]) for chain in range(width)]
    with_households = household_draw_indices(sampling)
    stops = sorted({sampling.warmup, end, *(sampling.warmup + 1 + d for d in with_households)})

    i = int(states[0].i)
    while (first := i) < end:
        pieces: list[list[Arrays]] = []
        writes = []
        size, deadline = 0, time.monotonic() + SECONDS_BETWEEN_SAVES
        while i < end:
            most = stops[bisect_left(stops, i + 1)] - i
            states, count, draws = _advance(stepper, states, most, recording=i >= sampling.warmup)
            i += count
            pieces += [draws] * bool(draws[0])
            size += sum(values.nbytes for values in draws[0].values())
            if (draw := i - sampling.warmup - 1) in with_households:
                for chain, files in chains.items():
                    if sites := stepper.households(states[chain]):
                        writes.append(writer.submit(files.save_households, draw, sites))
                        size += sum(values.nbytes for values in sites.values())
            progress.advance(progress.per_iteration * count * len(chains))
            if time.monotonic() > deadline or size > BYTES_BETWEEN_SAVES:
                break
        for write in writes:  # a saved state vouches for the draws before it
            write.result()
        for chain, files in chains.items():
            own = [piece[chain] for piece in pieces]
            draws_since = {n: np.concat([p[n] for p in own]) for n in (own[0] if own else ())}
            files.save(states[chain], first, draws_since)


def _advance(
    stepper: Stepper, states: list[Any], most: int, recording: bool
) -> tuple[list[Any], int, list[Arrays]]:
    started = time.perf_counter()
    states, count, draws = stepper.advance(states, most, recording)
    if not all(np.isfinite(stepper.sampler.fitness(state)) for state in states):
        raise InputError(NOT_FINITE)
    seconds = np.full(count, (time.perf_counter() - started) / count)
    for draw in draws if recording else ():
        draw["beta_cell"] = draw["beta_cell"][:, : len(stepper.sampler.cells.period)]
        draw[f"{STATISTIC}perf_counter_diff"] = seconds
    return states, count, draws
