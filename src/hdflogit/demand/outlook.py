"""The stocks that households are taken to have on trips past the end of their receipts.

A stock also measures spells of need, so its coefficient can be positive. If forecast purchases fed
it, each would bring about more than one other, and a forecast would grow without limit. So nothing
that is forecast feeds it. A household's last known stock gives way to the one that it had on one of
its own earlier trips, picked at random. Far ahead, it then buys as it did on those trips.
"""

import numpy as np

from hdflogit.demand.history import USUAL_LEVELS, History, Stock, run_down


class Outlook:
    """Each household's known trips must come before its others."""

    def __init__(self, history: History, stock: Stock) -> None:
        household, self._stock = history.household, stock
        self._first = np.searchsorted(household, household)
        self._known = np.bincount(household, history.is_known).astype(int)[household]
        self._added = history.units.sum(axis=1) * history.is_known / stock.size
        # The first trip after the receipts still meets a stock that is known.
        self._last_known = np.minimum(np.arange(len(household)), self._first + self._known)
        self._is_drawn = np.arange(len(household)) > self._last_known
        elapsed = np.cumsum(stock.cycles * self._is_drawn, dtype=float)
        elapsed -= elapsed[self._first]
        # Each kind's usual level is also about the number of purchase cycles that it lasts.
        self._renewed = -np.expm1(-elapsed / USUAL_LEVELS[:, None]).astype(np.float32)

    def stocks(
        self, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `level` and `kept` of a `Stock` on those trips, as [kind, trip, draw].

        If all of them are known, one draw stands for all.
        """
        stock, is_drawn = self._stock, self._is_drawn[rows, None]
        level, kept = stock.level[:, self._last_known[rows], None], stock.kept[:, rows, None]
        if not is_drawn.any():
            return level, kept
        number = rng.random((len(rows), draws)) * self._known[rows, None]
        earlier = self._first[rows, None] + number.astype(int)
        level = level + self._renewed[:, rows, None] * (stock.level[:, earlier] - level)
        # How much of an extra purchase is used depends on what else was at home meanwhile.
        _, drawn_kept = run_down(level + self._added[earlier], stock.cycles[rows, None])
        return level, np.where(is_drawn, drawn_kept, kept)
