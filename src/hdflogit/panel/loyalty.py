"""Loyalty: a household's smoothed share of its earlier purchases (Guadagni and Little, 1983)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hdflogit.panel.habit import require_history
from hdflogit.panel.shared_trips import TRIP
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import LOYALTY, NO_PURCHASE, OCCASION, is_text

_ROUNDING = 0.01  # of a sum of shares that a file has kept to a few digits


def loyalty_after(
    loyalty: np.ndarray, shares: np.ndarray, rate: float, axis: int = -1
) -> np.ndarray:
    """The loyalty that a trip leaves. The brands run along `axis`, and the arrays broadcast.

    `shares` are each brand's share of the trip's purchases, and all zero if it bought nothing,
    which leaves loyalty as it was. The update is linear in them, so the chance that each brand is
    bought gives the expected loyalty. `rate` is the part that carries over.
    """
    return loyalty + (1 - rate) * (shares - loyalty * shares.sum(axis=axis, keepdims=True))


class Purchases:
    """One category's trips in order, from which its rows' loyalty follows at any rate."""

    def __init__(self, rows: pd.DataFrame, brands: tuple[str, ...]) -> None:
        keys = rows.groupby(TRIP)
        self._trip = keys.ngroup().to_numpy()
        self._brand = pd.Index(brands).get_indexer(rows["brand"])
        bought = ((rows["chosen"] == 1) & (rows["brand"] != NO_PURCHASE)).to_numpy()
        counts = np.zeros((keys.ngroups, len(brands)))
        np.add.at(counts, (self._trip[bought], self._brand[bought]), 1)
        self._shares = counts / counts.sum(axis=1, keepdims=True).clip(1)
        household = np.zeros(keys.ngroups, int)
        household[self._trip] = pd.factorize(rows["household"])[0]
        # All households' second trips are worked out at once, then their third, and so on.
        number = pd.Series(household).groupby(household).cumcount()
        self._later_trips = list(number.groupby(number).indices.values())[1:]

    def loyalty(self, rate: float, initial: tuple[float, ...]) -> np.ndarray:
        """[row]: the loyalty to its brand with which its trip began."""
        by_trip = np.tile(np.array(initial, float), (len(self._shares), 1))
        for trips in self._later_trips:
            by_trip[trips] = loyalty_after(by_trip[trips - 1], self._shares[trips - 1], rate)
        return by_trip[self._trip, self._brand]


def require_room_for_loyalty(table: pd.DataFrame) -> None:
    """A fit works the column out afresh, so any that the table has must be such shares too."""
    require_history(table, LOYALTY)
    if LOYALTY in table and (
        is_text(table[LOYALTY])
        or table[LOYALTY].min() < 0
        or table.groupby(OCCASION)[LOYALTY].sum().max() > 1 + _ROUNDING
    ):
        raise InputError(
            f"The table's own column '{LOYALTY}' holds no shares of purchases. Rename it."
        )


def training_shares(training: pd.DataFrame, brands: tuple[str, ...]) -> tuple[float, ...]:
    """By brand, its share of one category's purchases. Buying nothing has none."""
    bought = training.loc[(training["chosen"] == 1) & (training["brand"] != NO_PURCHASE), "brand"]
    return tuple(bought.value_counts(normalize=True).reindex(brands, fill_value=0.0).tolist())


def smoothed_shares(
    table: pd.DataFrame, rate: float, initial: Mapping[str, Mapping[str, float]]
) -> np.ndarray:
    """[row]: its loyalty. `initial` is where every household starts, by category and brand."""
    loyalty = np.zeros(len(table))
    for category, rows in table.groupby("category").indices.items():
        start = initial[str(category)]
        purchases = Purchases(table.iloc[rows], tuple(start))
        loyalty[rows] = purchases.loyalty(rate, tuple(start.values()))
    return loyalty
