"""Searches for the prices of the highest profit. Each search gives [brand, group].

A group is a set of a demand's pairs: all of them, or those of one draw.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.optimize import minimize

from hdflogit.decisions.demand import Demand

GRID, SWEEPS = np.linspace(0, 1, 9), 2
OTHER_STARTS = (0.25, 0.75)  # the grid cannot rank peaks of nearly equal height
# Where profit jumps, each round tries these offsets, on a tenth of the last round's span.
OFFSETS, ROUNDS = np.linspace(-1, 1, 21), 5


def best_prices(
    demand: Demand, costs: np.ndarray, low: np.ndarray, high: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """Mixed tastes can give profit several peaks, so a grid finds the highest before the climb."""
    count, width = group.max() + 1, (high - low)[:, None]
    totals = np.maximum(np.bincount(group, demand.weight), np.finfo(float).tiny)
    weight = demand.weight / totals[group] / np.abs(high).max()  # removes the currency

    def prices(place: np.ndarray) -> np.ndarray:
        return (low[:, None] + width * place)[:, group]

    def profit(place: np.ndarray) -> np.ndarray:
        return np.bincount(group, weight * demand.profit(prices(place), costs))

    def best_of(candidates: list[np.ndarray]) -> np.ndarray:
        winner = np.argmax([profit(place) for place in candidates], axis=0)
        return np.stack(candidates)[winner, :, np.arange(count)].T

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        place = flat.reshape(-1, count)
        slopes = [
            np.bincount(group, weight * slope) for slope in demand.slopes(prices(place), costs)
        ]
        return -profit(place).sum(), -(width * slopes).ravel()

    def climb(start: np.ndarray) -> np.ndarray:
        options, limits = {"ftol": 1e-12, "gtol": 1e-7, "maxiter": 100}, [(0, 1)] * start.size
        found = minimize(loss, start.ravel(), jac=True, bounds=limits, options=options)
        return found.x.reshape(-1, count)

    place = best_of([np.full((len(costs), count), level) for level in GRID])
    for row in [*np.eye(len(costs), dtype=bool)] * SWEEPS * (len(costs) > 1):
        place = best_of([np.where(row[:, None], level, place) for level in GRID])
    starts = [place, *(np.full(place.shape, level) for level in OTHER_STARTS)]
    return low[:, None] + width * best_of([climb(start) for start in starts])


def best_at_thresholds(
    demand: Demand, costs: np.ndarray, low: np.ndarray, high: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """The best price often lies just short of a jump, which a climb along slopes would miss."""
    best = best_prices(demand, costs, low, high, group)
    for span in [1.0] * SWEEPS + list(0.1 ** np.arange(1, ROUNDS)):
        for row in np.eye(len(costs)):
            moves = (best + (span * offset * row * (high - low))[:, None] for offset in OFFSETS)
            within = [prices.clip(low[:, None], high[:, None]) for prices in moves]
            best = _best_of(demand, costs, [best, *within], group)
    return best


def best_levels(
    demand: Demand, costs: np.ndarray, levels: Sequence[np.ndarray], group: np.ndarray
) -> np.ndarray:
    """Tries every combination of the brands' levels."""
    count = group.max() + 1
    combinations = [
        np.tile(np.array(combination)[:, None], count) for combination in product(*levels)
    ]
    return _best_of(demand, costs, combinations, group)


def _best_of(
    demand: Demand, costs: np.ndarray, candidates: Sequence[np.ndarray], group: np.ndarray
) -> np.ndarray:
    each = (demand.weight * demand.profit(prices[:, group], costs) for prices in candidates)
    winner = np.argmax([np.bincount(group, profits) for profits in each], axis=0)
    return np.stack(candidates)[winner, :, np.arange(len(winner))].T
