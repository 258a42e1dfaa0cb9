"""Profit as a function of some brands' prices where trips and units respond too, for the search."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Scenario
from hdflogit.decisions.demand import central_slopes, flat_prices
from hdflogit.decisions.market import Market
from hdflogit.decisions.scenarios import changed
from hdflogit.demand.response import Response, bounded_exp
from hdflogit.demand.tastes import Tastes, by_households
from hdflogit.design.packing import columns_of
from hdflogit.prediction.memory import Memory
from hdflogit.tables.columns import PRICE

MOST_PAIRS = 60_000  # of a trip and a draw


class WholeDemand:
    """A `Demand` in which each draw meets its own sample of the trips, the buyers' more often.

    A lasting price changes the stock too. In place of a simulation at every price, each household's
    change in units is damped by its `payback`, and its memory stays as it was.
    """

    def __init__(self, market: Market, brands: Sequence[int], promotions: Scenario) -> None:
        assert market.shopping
        shoppers, _, is_asked, weight = market.shopping
        fit, design, history = market.fit, market.fit.design, shoppers.history
        level, buys, _ = shoppers.means
        chance = is_asked * weight * (buys + buys.mean() / 4)[history.household]
        rows, self.draw = _sample(chance, fit.draw_count)
        self.weight, self._brands = weight[rows] / chance[rows], list(brands)

        # As [brand, pair]: the odds at the offers that there were, and at the usual ones.
        odds, usual = np.zeros((2, len(history.sizes), len(rows)))
        using = design.using(market.place, PRICE)
        slopes = np.zeros((history.shelves.x.shape[2], len(rows)))
        for some in by_households(fit, market.place, history, np.unique(rows)):
            tastes, pairs = (
                Tastes(fit, market.place, history, some, shoppers.usual),
                np.flatnonzero(np.isin(rows, some)),
            )
            trips, draw = pd.Index(some).get_indexer(rows[pairs]), self.draw[pairs]
            odds[:, pairs], usual[:, pairs], beta = tastes.of_pairs(trips, draw)
            slopes[:, pairs] = beta[: len(slopes)]
        before = history.offers(rows)
        flat = flat_prices({market.category.brands[j]: 1 for j in brands}, promotions)
        after = changed(market, flat, before)
        x = after.x.copy()
        x[:, np.array(brands)[:, None], using] = 0
        self._unpriced = np.einsum("ojk,ko->jo", x - before.x, slopes)[self._brands]
        self._terms = [(design.slopes(market.place)[k], slopes[k]) for k in using]
        self._columns = {
            name: values.T[self._brands].reshape(len(brands), -1)
            for name, values in columns_of(after.covariates, design).items()
        }
        coefficients = shoppers.coefficients(rows, self.draw)
        self._response = Response(
            usual, Memory.of(design, market.place).pull(slopes), *coefficients
        )
        self._odds, self._coding, self._sizes = (
            odds,
            shoppers.coding,
            history.sizes[self._brands, None],
        )
        self._prices = history.prices(before, design).T
        household = history.household[rows]
        stock = np.where(history.is_known[rows], shoppers.stock.level[:, rows], level[:, household])
        self._state = shoppers.stock.remembered[..., rows], stock
        self._payback = shoppers.payback[:, household, self.draw].sum(axis=0)
        self._units_before = self._units(odds, self._prices).sum(axis=0)

    def profit(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        priced = sum(beta * term.of(self._columns | {PRICE: prices}) for term, beta in self._terms)
        odds, every = self._odds.copy(), self._prices.copy()
        odds[self._brands] *= bounded_exp(np.nan_to_num(self._unpriced + priced))
        every[self._brands] = prices
        units = self._units(odds, every)
        damping = ((units.sum(axis=0) + 1e-30) / (self._units_before + 1e-30)) ** -self._payback
        return damping * (units[self._brands] * self._sizes * (prices - costs[:, None])).sum(axis=0)

    def slopes(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return central_slopes(self, prices, costs)

    def _units(self, odds: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return self._response.expected(odds, self._coding.dearness(prices.T).T, *self._state).units


def _sample(chance: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a trip and a draw. Each draw steps evenly through the chances."""
    each = min(math.ceil(MOST_PAIRS / draws), 4 * int(np.count_nonzero(chance)))
    points = (np.arange(each * draws) + 0.5) / (each * draws)
    return np.searchsorted(chance.cumsum(), points * chance.sum()), np.tile(np.arange(draws), each)
