"""Choice probabilities where earlier purchases are themselves forecasts, since memory links them.

With habit alone, and one purchase a trip, this is the exact Markov chain over the brand bought
last. Of a trip with several, the last is followed exactly, and the others count by their
probabilities. Loyalty has no chain of a small size, so `_Loyalty` carries its mean and variance
along that one. Nothing is drawn at random, so the effect of a small change is smooth.
"""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from hdflogit.design.packing import Choices
from hdflogit.prediction.memory import MOST_HABIT, Memory, Pull, trip_starts

_TINY = 1e-30  # with no brand on offer, nothing is bought
_LEAST_VARIANCE = 1e-6  # of the brand bought last; below it, float32 holds only rounding


def is_chained(choices: Choices) -> bool:
    return choices.unseen is not None and bool(choices.unseen.any())


def seen_where(choices: Choices, seen: np.ndarray) -> Choices:
    """Earlier purchases are known on each trip that starts at such an occasion, and on no other.

    They always are on a household's first trip.
    """
    starts = trip_starts(choices)
    seen = seen | (np.diff(choices.household, prepend=-1) != 0)
    return choices._replace(unseen=~seen[starts][starts.cumsum() - 1])


def with_whole_loyalty(choices: Choices, memory: Memory) -> Choices:
    """For new offers, whose unseen trips all list the loyalty with which their run begins.

    A brand that the run's first trip does not offer takes its loyalty from a later one.
    """
    if memory.carry_over is None or not is_chained(choices):
        return choices
    remembered, firsts = memory.read(choices).copy(), _Runs(choices).firsts
    remembered[0][:, firsts] = np.maximum.reduceat(remembered[0], firsts, axis=1)
    return memory.written(choices, remembered)


def chained(odds: np.ndarray, pull: Pull, choices: Choices, memory: Memory) -> np.ndarray:
    """[brand, occasion, draw], as are the `odds`, which leave out the memory."""
    probability, runs = np.empty_like(odds), _Runs(choices)
    known = memory.read(choices)[..., runs.firsts, None].astype(odds.dtype)
    # By run: the chance that nothing was bought since it began, that each brand was bought last,
    # and that each was bought beside that one.
    still = np.ones((len(runs.firsts), odds.shape[2]), odds.dtype)
    last, beside = np.zeros((2, len(odds), *still.shape), odds.dtype)
    loyalty = None if memory.carry_over is None else _Loyalty(known[0], last, memory.carry_over)
    for rows, run, ends in runs.steps():
        plain, here = odds[:, rows], pull.take(rows)
        outside = _TINY + plain[-1] * choices.may_buy_nothing
        at_start = plain * here.factor(known[:, :, run])
        gain = np.float32(0) if here.habit_gain is None else here.habit_gain
        if loyalty:
            common, lead = loyalty.parts(run, last[:, run])
            plain = plain * here.loyalty_factor(common)
        # `later` holds the odds once something was bought, and `more` what the last brand adds.
        more = plain * gain
        later = plain + more * beside[:, run]
        more *= 1 - beside[:, run]
        if loyalty:
            more += (later + more) * np.expm1((here.loyalty * lead).clip(-MOST_HABIT, MOST_HABIT))
        of_start = still[run] / (at_start.sum(axis=0) + _TINY)
        of_last = last[:, run] / np.maximum(later.sum(axis=0) + more, _TINY)
        first = at_start * of_start
        p = first + later * of_last.sum(axis=0) + more * of_last
        probability[:, rows] = p = np.maximum(p, 0)

        p[-1] *= not choices.may_buy_nothing
        if loyalty:
            first[-1] *= not choices.may_buy_nothing
            idle = of_last * outside
            again = ((later + more) * of_last).sum(axis=0)
            loyalty.advance(run, (common, lead), p, first, last[:, run] - idle, idle, again)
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


class _Loyalty:
    """The mean of each run's loyalty, and its variance summed over brands, once it has bought.

    The mean alone would hold a household to whichever brand it expects to buy. So loyalty is taken
    to be a part that is common to all paths, plus a lead for the brand that a path bought last. The
    two are set to give that mean and variance. This is exact after one purchase.
    """

    def __init__(self, known: np.ndarray, like: np.ndarray, carry_over: float) -> None:
        self._known, self._carry_over = known, carry_over
        self._mean, self._variance = np.zeros_like(like), np.zeros_like(like[0])

    def parts(self, run: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The common part [brand, occasion, draw] and the lead, given the chances of `last`."""
        last = last / (last.sum(axis=0) + _TINY)
        spread = np.maximum(1 - _dot(last, last), _LEAST_VARIANCE)
        lead = np.sqrt(np.minimum(self._variance[run] / spread, 1))
        return self._mean[:, run] - lead * last, lead

    def advance(
        self,
        run: np.ndarray,
        parts: tuple[np.ndarray, np.ndarray],
        bought: np.ndarray,
        first: np.ndarray,
        buying: np.ndarray,
        idle: np.ndarray,
        again: np.ndarray,
    ) -> None:
        """Takes in one trip of each run, from its occasions' `parts` and these chances.

        By brand: that it is `bought`; that it is the run's `first` purchase; and that it was the
        last one, and this occasion is `buying` something or is `idle`. Over all brands: that the
        last one is bought `again`.
        """
        (common, lead), known, kept = parts, self._known[:, run], self._carry_over

        def moments(chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Loyalty and its square, summed over the paths with these chances of a last brand."""
            total = chance.sum(axis=0)
            square = total * (_dot(common, common) + lead**2) + 2 * lead * _dot(common, chance)
            return total * common + lead * chance, square

        (mean, square), (idle_mean, idle_square) = moments(buying), moments(idle)
        starting, buys = first.sum(axis=0), bought.sum(axis=0)
        mean, square = mean + starting * known, square + starting * _dot(known, known)
        to_bought = _dot(known, first) + _dot(common, bought - first) + lead * again
        square = kept**2 * square + 2 * kept * (1 - kept) * to_bought + (1 - kept) ** 2 * buys
        total = buys + idle.sum(axis=0) + _TINY
        mean = (idle_mean + kept * mean + (1 - kept) * bought) / total
        variance = (idle_square + square) / total - _dot(mean, mean)

        firsts = np.flatnonzero(np.diff(run, prepend=-1))
        if len(firsts) < len(run):  # a share of several purchases varies less than one of them
            counts = np.diff(firsts, append=len(run))[:, None].astype(mean.dtype)
            of_one = (1 - kept) ** 2 * (buys - _dot(bought, bought) / (buys + _TINY)) / total
            mean, variance, of_one = (
                np.add.reduceat(part, firsts, axis=-2) / counts for part in (mean, variance, of_one)
            )
            variance -= of_one * (1 - 1 / counts)
        self._mean[:, run[firsts]], self._variance[run[firsts]] = mean, variance.clip(0)


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Over the brands."""
    return np.einsum("j...,j...->...", one, other)


def simulated(
    odds: np.ndarray, pull: Pull, choices: Choices, memory: Memory, rng: np.random.Generator
) -> np.ndarray:
    """[occasion, draw]: choices, each made with the memory that those before it have left."""
    picks, runs = np.empty(odds.shape[1:], np.int16), _Runs(choices)
    known = memory.read(choices)[..., runs.firsts, None].astype(odds.dtype)
    remembered, brands = np.repeat(known, odds.shape[2], axis=3), np.arange(len(odds))
    is_sold = (brands < len(odds) - choices.may_buy_nothing)[:, None, None]
    for rows, run, ends in runs.steps():
        picks[rows] = drawn(odds[:, rows] * pull.take(rows).factor(remembered[:, :, run]), rng)
        bought = ((picks[rows] == brands[:, None, None]) & is_sold).astype(odds.dtype)
        if not ends.all():
            bought = np.add.reduceat(bought, np.flatnonzero(np.diff(run, prepend=-1)), axis=1)
        remembered[:, :, run[ends]] = memory.after(remembered[:, :, run[ends]], bought)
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
    """A run is a trip whose memory is known, and the unseen ones that follow it."""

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
