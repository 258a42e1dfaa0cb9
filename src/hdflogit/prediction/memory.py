"""What a household remembers of its earlier purchases: its habit, its loyalty, or both.

A fit's memory terms are the last of its slopes and of its covariates, with any habit at the end.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices
from hdflogit.panel.loyalty import loyalty_after

# In utility. Beyond these, float32 loses the other brands or overflows.
MOST_HABIT, MOST_LOYALTY = 12.0, 30.0


class Pull(NamedTuple):
    """How strongly a memory draws a household back. A term that the fit lacks is None."""

    habit_gain: np.ndarray | None  # habit multiplies a brand's odds by 1 + this
    loyalty: np.ndarray | None  # its coefficient

    def take(self, index: Any) -> "Pull":
        """Both parts at that index."""
        return Pull._make(None if part is None else part[index] for part in self)

    def loyalty_factor(self, loyalty: np.ndarray) -> np.ndarray:
        """What that much loyalty multiplies a brand's odds by."""
        utility = self.loyalty * loyalty
        return np.exp(utility.clip(-MOST_LOYALTY, MOST_LOYALTY, out=utility), out=utility)

    def factor(self, remembered: np.ndarray) -> np.ndarray | float:
        """The same for a whole memory, which is [term, brand, ...]."""
        of_habit = 1.0 if self.habit_gain is None else 1 + self.habit_gain * remembered[-1]
        return of_habit if self.loyalty is None else of_habit * self.loyalty_factor(remembered[0])


class Memory(NamedTuple):
    """The memory terms of one category, and the rule by which a purchase changes them."""

    has_habit: bool = False
    carry_over: float | None = None  # of loyalty, from one purchase to the next; None without it
    initial_loyalty: tuple[float, ...] = ()  # by brand

    @classmethod
    def of(cls, design: Design, category: int) -> Self:
        return cls(design.habit, design.loyalty, design.categories[category].initial_loyalty)

    @property
    def rates(self) -> tuple[float, ...]:
        """By term, the share of it that outlasts a purchase. Nothing of a habit does."""
        return (() if self.carry_over is None else (self.carry_over,)) + (0.0,) * self.has_habit

    def pull(self, slopes: np.ndarray) -> Pull:
        """From the coefficients of all of a category's slopes, as [slope, ...]."""
        gain = np.expm1(slopes[-1].clip(-MOST_HABIT, MOST_HABIT)) if self.has_habit else None
        return Pull(gain, None if self.carry_over is None else slopes[-len(self.rates)])

    def read(self, choices: Choices) -> np.ndarray:
        """[term, brand, occasion]: the memory with which each occasion is met."""
        return choices.covariates.T[choices.covariates.shape[2] - len(self.rates) :]

    def written(self, choices: Choices, remembered: np.ndarray | float) -> Choices:
        """The same occasions, met with another memory. It is laid out as `read` gives it."""

        def replaced(values: np.ndarray) -> np.ndarray:
            values = values.copy()
            values.T[values.shape[2] - len(self.rates) :] = remembered
            return values

        raw = None if choices.raw is None else replaced(choices.raw)
        return choices._replace(x=replaced(choices.x), raw=raw)

    def initial(self, brands: int) -> np.ndarray:
        """[term, brand]: the memory of a household that has bought nothing yet."""
        remembered = np.zeros((len(self.rates), brands))
        if self.carry_over is not None:
            remembered[0] = self.initial_loyalty
        return remembered

    def after(self, remembered: np.ndarray, bought: np.ndarray) -> np.ndarray:
        """The memory [term, brand, ...] after a trip with that many purchases [brand, ...]."""
        total, changed = bought.sum(axis=0), np.empty_like(remembered)
        if self.carry_over is not None:
            shares = bought / np.maximum(total, 1, dtype=remembered.dtype)
            changed[0] = loyalty_after(remembered[0], shares, self.carry_over, axis=0)
        if self.has_habit:
            changed[-1] = bought > 0
        return np.where(total > 0, changed, remembered)


NO_MEMORY = Memory()


def trip_starts(choices: Choices) -> np.ndarray:
    """[occasion]: whether it is the first of its trip."""
    assert choices.trip is not None
    starts = np.ones(len(choices.trip), bool)
    keys = (choices.household, choices.period, choices.trip)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return starts


def in_step(household: np.ndarray) -> Iterator[np.ndarray]:
    """The places of every household's first trip, then of its second, and so on."""
    number = np.arange(len(household)) - np.searchsorted(household, household)
    yield from np.split(np.argsort(number, kind="stable"), np.bincount(number).cumsum()[:-1])


def followed(
    memory: Memory, household: np.ndarray, bought: np.ndarray, households: int
) -> tuple[np.ndarray, np.ndarray]:
    """The memory before each trip and after each household's last, given `bought` [brand, trip].

    They are [term, brand, trip] and [term, brand, household]. The trips are sorted by household.
    """
    final = np.repeat(memory.initial(len(bought))[..., None], households, axis=2)
    before = np.empty((*final.shape[:2], len(household)), np.float32)
    for trips in in_step(household) if memory.rates else ():
        before[..., trips] = held = final[..., household[trips]]
        final[..., household[trips]] = memory.after(held, bought[:, trips])
    return before, final


def of_purchases(
    memory: Memory, choices: Choices, households: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `followed`, by occasion. The `choices` must hold their households' whole histories."""
    starts, brands = trip_starts(choices), choices.available.shape[1]
    trip, bought = starts.cumsum() - 1, np.zeros((brands, starts.sum()))
    np.add.at(bought, (choices.chosen, trip), choices.chosen < brands - choices.may_buy_nothing)
    before, final = followed(memory, choices.household[starts], bought, households)
    return before[..., trip], final
