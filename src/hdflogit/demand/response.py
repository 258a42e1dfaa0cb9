"""What a trip is expected to buy, given the brands' odds, its habit and its stock.

Arrays hold the brand first, and then whatever shape the trips and draws have.
"""

import math
from typing import NamedTuple

import numpy as np

_TINY, _MOST_UTILITY = 1e-30, 40.0


class Expected(NamedTuple):
    buys: np.ndarray  # the chance that it buys any brand
    share: np.ndarray  # [brand, ...] of its purchases
    purchases: np.ndarray  # [brand, ...]; a trip may buy several brands
    units: np.ndarray  # [brand, ...]


class Incidence(NamedTuple):
    """The coefficients of whether a trip buys, which is asked again after each brand."""

    need: np.ndarray  # with the season
    inclusive_value: np.ndarray
    stock: np.ndarray  # [kind, ...]
    again: np.ndarray | None  # the factor on the odds; None where no trip bought two brands


class Quantity(NamedTuple):
    """The coefficients of 'one more unit?', so that a purchase has a geometric number of them."""

    appetite: np.ndarray  # [brand, ...]
    price: np.ndarray
    stock: np.ndarray  # [kind, ...]
    cap: float


class Response(NamedTuple):
    usual_odds: np.ndarray  # [brand, ...], at the household's usual offers
    habit_gain: np.ndarray | None  # habit multiplies a brand's odds by 1 + this
    incidence: Incidence
    quantity: Quantity | None  # None where every purchase is one unit

    def expected(
        self, odds: np.ndarray, dearness: np.ndarray, habit: np.ndarray, stock: np.ndarray
    ) -> Expected:
        """`odds` leave out habit, and `dearness` is the log of each price over its usual one.

        `habit` is the chance that each brand was bought last, in which the shares are exact.
        """
        total = odds.sum(axis=0) + _TINY
        if self.habit_gain is None:
            share = odds / total
        else:
            if_last = habit / np.maximum(total + self.habit_gain * odds, _TINY)
            common = if_last.sum(axis=0) + (1 - habit.sum(axis=0)) / total
            share = odds * (common + self.habit_gain * if_last)
        value = inclusive_value(odds, self.usual_odds, self.habit_gain, habit)
        need, of_value, of_stock, again = self.incidence
        chance = bounded_exp(need + of_value * value + (of_stock * stock).sum(axis=0))
        count = buys = chance / (1 + chance)
        if again is not None:
            count = buys * np.minimum(1 + again * chance, len(odds))
        units = purchases = count * share
        if self.quantity:
            appetite, of_price, of_stock, cap = self.quantity
            more = appetite + of_price * dearness + (of_stock * stock).sum(axis=0)
            units = purchases * (1 + np.exp(np.minimum(more, math.log(cap - 1))))
        return Expected(buys, share, purchases, units)


def inclusive_value(
    odds: np.ndarray, usual: np.ndarray, gain: np.ndarray | None, habit: np.ndarray
) -> np.ndarray:
    """The log of the summed odds, less that at the household's usual offers.

    So it moves with the offers alone, and not with the reference brand or with drift in tastes.
    """
    if gain is not None:
        factor = 1 + gain * habit
        odds, usual = odds * factor, usual * factor
    return np.log(np.maximum(odds.sum(axis=0), _TINY) / np.maximum(usual.sum(axis=0), 1e-6))


def bounded_exp(utility: np.ndarray) -> np.ndarray:
    """It stays finite in float32, also when two of them are multiplied."""
    return np.exp(np.minimum(utility, _MOST_UTILITY))
