"""A fit's coefficients on its occasions, rebuilt for a few households at a time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise, starmap
from typing import NamedTuple, Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from hdflogit.design.packing import Choices
from hdflogit.inference.devices import array_threads
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.native.library import usable_instruction_sets
from hdflogit.prediction import native
from hdflogit.prediction.chain import is_chained
from hdflogit.prediction.memory import NO_MEMORY, Memory
from hdflogit.prediction.probability import choice_probability

VALUES_PER_BLOCK = 4_000_000
VALUES_IN_CACHE = 200_000

T = TypeVar("T")


class Block(NamedTuple):
    """Occasions, with their coefficients. In memory the draw runs fastest, for long inner loops."""

    choices: Choices
    paths: np.ndarray  # [cell, coefficient, draw]; a cell is a household in a period
    cell: np.ndarray  # [occasion]
    memory: Memory = NO_MEMORY

    @classmethod
    def of(cls, fit: StoredFit, category: int, choices: Choices, dtype: type) -> Self:
        households, household = np.unique(choices.household, return_inverse=True)
        periods, period = np.unique(choices.period, return_inverse=True)
        cells, cell = np.unique(household * len(periods) + period, return_inverse=True)
        beta = fit.beta(category, households, dtype, periods.tolist())
        household, period = np.divmod(cells, len(periods))
        memory = Memory.of(fit.design, category)
        if beta.dtype == dtype == np.float32 and usable_instruction_sets():
            return cls(choices, native.draws_last(beta, household, period), cell, memory)
        paths = beta.transpose(1, 3, 2, 0)[household, period]
        return cls(choices, np.ascontiguousarray(paths, dtype), cell, memory)

    @property
    def is_native(self) -> bool:
        """Whether the compiled kernel serves it."""
        plain = self.paths.dtype == np.float32 and not is_chained(self.choices)
        return plain and bool(usable_instruction_sets())

    def beta(self) -> np.ndarray:
        """[draw, occasion, coefficient]"""
        return self.paths[self.cell].transpose(2, 0, 1)

    def probability(self) -> np.ndarray:
        """[draw, occasion, brand]"""
        if self.is_native:
            return native.probabilities(self.paths, self.cell, self.choices).T
        return choice_probability(self.beta(), self.choices, self.memory)

    def offering(self, choices: Choices) -> Self:
        """The same occasions with other offers."""
        return self._replace(choices=choices)

    def take(self, rows: np.ndarray | slice) -> Self:
        return self._replace(choices=self.choices.take(rows), cell=self.cell[rows])

    def pieces(self) -> Iterator[tuple[slice, Self]]:
        """Each is small enough for the CPU's cache, unless memory ties its occasions together."""
        household, chained = self.choices.household, is_chained(self.choices)
        # A step of a chain takes only one trip of each household.
        values = VALUES_PER_BLOCK if chained else VALUES_IN_CACHE
        starts = np.arange(0, len(household), max(1, values // self.paths[0].size))
        if chained:
            starts = np.unique(np.searchsorted(household, household[starts]))
        for rows in starmap(slice, pairwise([*starts, len(household)])):
            yield rows, self.take(rows)


def household_blocks(
    fit: StoredFit, category: int, households: np.ndarray, periods: int | None = None
) -> Iterator[np.ndarray]:
    """So that beta in that many periods, or in all, is of bounded size."""
    size = max(1, VALUES_PER_BLOCK // (fit.draw_count * _path_values(fit, category, periods)))
    for start in range(0, len(households), size):
        yield households[start : start + size]


def pieces(fit: StoredFit, category: int, choices: Choices, dtype: type = float) -> Iterator[Block]:
    """Small blocks that cover the occasions in order."""
    for some in _by_households(fit, category, choices):
        yield from (piece for _, piece in Block.of(fit, category, some, dtype).pieces())


def measured(
    fit: StoredFit, category: int, choices: Choices, measure: Callable[[Block], T]
) -> Iterator[T]:
    """Of blocks of whole households, in order: in float32, and on several cores."""

    def of(some: Choices) -> T:
        return measure(Block.of(fit, category, some, np.float32))

    return in_threads(fit, category, of, _by_households(fit, category, choices))


def total(
    fit: StoredFit, category: int, choices: Choices, measure: Callable[[Block], np.ndarray]
) -> np.ndarray:
    return sum(measured(fit, category, choices, measure), start=np.zeros(()))


def in_threads(
    fit: StoredFit, category: int, work: Callable[..., T], parts: Iterable[object]
) -> Iterator[T]:
    fit.draws(category, np.arange(0))  # loads them once, before the threads ask
    # BLAS's own threads would only fight these for the cores.
    with threadpool_limits(1, "blas"), array_threads() as pool:
        yield from pool.map(work, parts)


def _by_households(fit: StoredFit, category: int, choices: Choices) -> Iterator[Choices]:
    """Bounded both in their paths and in their occasions, but never less than one household."""
    _, starts, counts = np.unique(choices.household, return_index=True, return_counts=True)
    each = np.maximum(counts, _path_values(fit, category, len(np.unique(choices.period))))
    block = (each.cumsum() - 1) // max(1, VALUES_PER_BLOCK // fit.draw_count)
    edges = [*starts[np.diff(block, prepend=-1) != 0], len(choices.household)]
    return (choices.take(rows) for rows in starmap(slice, pairwise(edges)))


def _path_values(fit: StoredFit, category: int, periods: int | None) -> int:
    """Of one household in one draw. A model with paths of its own rebuilds them whole."""
    if periods is None or fit.model.household_paths:
        periods = len(fit.design.periods)
    return len(fit.design.terms(category)) * max(periods, len(fit.design.holdout_periods))
