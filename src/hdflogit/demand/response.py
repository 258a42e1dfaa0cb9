"""What a trip is expected to buy, given the brands' odds, its memory and its stock.

Arrays hold the brand first, and then whatever shape the trips and draws have.
"""

import math
from typing import NamedTuple

import numpy as np

from hdflogit.prediction.memory import Pull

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
    extra_stock: np.ndarray  # likewise, for the stock that a change adds
    again: np.ndarray | None  # the factor on the odds; None where no trip bought two brands


class Quantity(NamedTuple):
    """The coefficients of 'one more unit?', so that a purchase has a geometric number of them."""

    appetite: np.ndarray  # [brand, ...]
    price: np.ndarray
    stock: np.ndarray  # [kind, ...]
    extra_stock: np.ndarray  # likewise, for the stock that a change adds
    cap: float


class Response(NamedTuple):
    usual_odds: np.ndarray  # [brand, ...], at the household's usual offers
    pull: Pull
    incidence: Incidence
    quantity: Quantity | None  # None where every purchase is one unit

    def expected(
        self,
        odds: np.ndarray,
        dearness: np.ndarray,
        remembered: np.ndarray,
        stock: np.ndarray,
        extra_stock: np.ndarray | None = None,
        lead: np.ndarray | None = None,
    ) -> Expected:
        """`odds` leave out the memory, and `dearness` is the log of each price over its usual one.

        The memory is `remembered` [term, brand, ...]. Its habit is the chance that each brand was
        bought last, in which the shares are exact. `lead` is the part of loyalty that goes with
        that brand, and is mixed over in the same way.
        """
        pull, usual, gain = self.pull, self.usual_odds, self.pull.habit_gain
        plain = odds
        if pull.loyalty is not None:
            factor = pull.loyalty_factor(remembered[0])
            odds, usual = odds * factor, usual * factor
        value = inclusive_value(odds, usual, pull._replace(loyalty=None), remembered)
        if lead is not None:
            odds = plain * pull.loyalty_factor(remembered[0] - lead * remembered[-1])
            gain = pull.loyalty_factor(lead) * (1 if gain is None else 1 + gain) - 1
        total = odds.sum(axis=0) + _TINY
        if gain is None:
            share = odds / total
        else:
            if_last = remembered[-1] / np.maximum(total + gain * odds, _TINY)
            common = if_last.sum(axis=0) + (1 - remembered[-1].sum(axis=0)) / total
            share = odds * (common + gain * if_last)

        def of_stocks(part: Incidence | Quantity) -> np.ndarray:
            utility = (part.stock * stock).sum(axis=0)
            if extra_stock is not None:
                utility += (part.extra_stock * extra_stock).sum(axis=0)
            return utility

        whether, more = self.incidence, self.quantity
        chance = bounded_exp(whether.need + whether.inclusive_value * value + of_stocks(whether))
        count = buys = chance / (1 + chance)
        if whether.again is not None:
            count = buys * np.minimum(1 + whether.again * chance, len(odds))
        units = purchases = count * share
        if more:
            further = more.appetite + more.price * dearness + of_stocks(more)
            units = purchases * (1 + np.exp(np.minimum(further, math.log(more.cap - 1))))
        return Expected(buys, share, purchases, units)


def inclusive_value(
    odds: np.ndarray, usual: np.ndarray, pull: Pull, remembered: np.ndarray
) -> np.ndarray:
    """The log of the summed odds, less that at the household's usual offers.

    So it moves with the offers alone, and not with the reference brand or with drift in tastes.
    """
    if any(part is not None for part in pull):
        factor = pull.factor(remembered)
        odds, usual = odds * factor, usual * factor
    return np.log(np.maximum(odds.sum(axis=0), _TINY) / np.maximum(usual.sum(axis=0), 1e-6))


def bounded_exp(utility: np.ndarray) -> np.ndarray:
    """It stays finite in float32, also when two of them are multiplied."""
    return np.exp(np.minimum(utility, _MOST_UTILITY))
