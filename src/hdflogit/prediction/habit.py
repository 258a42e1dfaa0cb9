"""Choice probabilities where the purchase before is itself a forecast, since habit links them.

After a trip with one purchase this is the exact Markov chain. Of a trip with several, the last
is followed exactly, and the others count by their probabilities.
"""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from hdflogit.design.packing import Choices

_TINY = 1e-30  # with no brand on offer, nothing is bought


def trip_starts(choices: Choices) -> np.ndarray:
    """[occasion]: whether it is the first of its trip."""
    assert choices.trip is not None
    starts = np.ones(len(choices.trip), bool)
    keys = (choices.household, choices.period, choices.trip)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return starts


def seen_where(choices: Choices, seen: np.ndarray) -> Choices:
    """The purchase before is known on each trip that starts at such an occasion, and on no other.

    It always is on a household's first trip.
    """
    starts = trip_starts(choices)
    seen = seen | (np.diff(choices.household, prepend=-1) != 0)
    return choices._replace(unseen=~seen[starts][starts.cumsum() - 1])


def last_purchases(choices: Choices, households: int) -> np.ndarray:
    """[household, brand]: the habit with which each leaves these occasions."""
    brands, trip = choices.available.shape[1], trip_starts(choices).cumsum()
    bought = np.flatnonzero(choices.chosen < brands - choices.may_buy_nothing)
    latest = np.zeros(households, int)
    np.maximum.at(latest, choices.household[bought], trip[bought])
    last = bought[trip[bought] == latest[choices.household[bought]]]
    habit = np.zeros((households, brands))
    habit[choices.household[last], choices.chosen[last]] = 1
    return habit


def with_habits(choices: Choices, habit: np.ndarray) -> Choices:
    """`habit` is [occasion, brand]."""

    def replaced(values: np.ndarray) -> np.ndarray:
        return np.dstack([values[..., :-1], habit])

    raw = None if choices.raw is None else replaced(choices.raw)
    return choices._replace(x=replaced(choices.x), raw=raw)


def chained(odds: np.ndarray, gain: np.ndarray, choices: Choices) -> np.ndarray:
    """[brand, occasion, draw], as are the `odds`, which habit multiplies by 1 + gain."""
    probability, runs = np.empty_like(odds), _Runs(choices)
    known = choices.x[runs.firsts, :, -1].T[..., None].astype(odds.dtype)
    # By run: the chance that nothing was bought since it began, that each brand was bought last,
    # and that each was bought beside that one.
    still = np.ones((len(runs.firsts), odds.shape[2]), odds.dtype)
    last, beside = np.zeros((2, len(odds), *still.shape), odds.dtype)
    for rows, run, ends in runs.steps():
        plain, more = odds[:, rows], odds[:, rows] * gain[rows]
        outside = _TINY + plain[-1] * choices.may_buy_nothing
        at_start, later = plain + more * known[:, run], plain + more * beside[:, run]
        more *= 1 - beside[:, run]
        of_start = still[run] / (at_start.sum(axis=0) + _TINY)
        of_last = last[:, run] / np.maximum(later.sum(axis=0) + more, _TINY)
        p = at_start * of_start + later * of_last.sum(axis=0) + more * of_last
        probability[:, rows] = p = np.maximum(p, 0)

        p[-1] *= not choices.may_buy_nothing
        going = run[ends]
        still[going] = (of_start * outside)[ends]
        last[:, going] = (p + of_last * outside)[:, ends]
        beside[:, going] *= 1 - p[:, ends].sum(axis=0)
        if not ends.all():
            firsts = np.flatnonzero(np.diff(run[~ends], prepend=-1))
            several = run[~ends][firsts]
            missed = np.multiply.reduceat(1 - p[:, ~ends], firsts, axis=1)
            beside[:, several] = 1 - (1 - beside[:, several]) * missed
    return probability


def simulated(
    odds: np.ndarray, gain: np.ndarray, choices: Choices, rng: np.random.Generator
) -> np.ndarray:
    """[occasion, draw]: choices, each made with the habit that those before it have left."""
    picks, runs = np.empty(odds.shape[1:], np.int16), _Runs(choices)
    habit = np.repeat(choices.x[runs.firsts, :, -1].T[..., None] > 0, odds.shape[2], axis=2)
    brands = np.arange(len(odds))[:, None, None]
    for rows, run, ends in runs.steps():
        picks[rows] = drawn(odds[:, rows] * (1 + gain[rows] * habit[:, run]), rng)
        bought = (picks[rows] == brands) & (brands < len(odds) - choices.may_buy_nothing)
        bought = np.logical_or.reduceat(bought, np.flatnonzero(np.diff(run, prepend=-1)), axis=1)
        habit[:, run[ends]] = np.where(bought.any(axis=0), bought, habit[:, run[ends]])
    return picks


def drawn(odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A brand for each entry of [brand, ...]."""
    below = list(accumulate(odds))  # many times as fast as cumsum along the first axis
    point = below[-1] * (1 - rng.random(odds.shape[1:], np.float32))
    picks = np.zeros(point.shape, np.int16)
    for cumulative in below[:-1]:
        picks += cumulative < point
    return picks


class _Runs:
    """A run is a trip whose habit is known, and the unseen ones that follow it."""

    def __init__(self, choices: Choices) -> None:
        assert choices.unseen is not None
        starts = trip_starts(choices)
        self.firsts = np.flatnonzero(starts & ~choices.unseen)
        self._run = (starts & ~choices.unseen).cumsum() - 1
        self._step = starts.cumsum() - starts.cumsum()[self.firsts][self._run]
        self._ends = np.append(starts[1:], True)

    def steps(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Every run's first trip, then its second: the occasions, their runs, and which end one."""
        order = np.argsort(self._step, kind="stable")
        for rows in np.split(order, np.bincount(self._step).cumsum()[:-1]):
            yield rows, self._run[rows], self._ends[rows]
