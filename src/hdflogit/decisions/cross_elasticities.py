"""How each brand's demand responds to each brand's price."""

from functools import partial

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.market import Market, markets, require_price_levels
from hdflogit.decisions.scenarios import changed
from hdflogit.decisions.scope import Scope
from hdflogit.decisions.unit_elasticities import price_cuts, unit_matrices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import Block, total
from hdflogit.prediction.chain import is_chained, seen_where
from hdflogit.prediction.probability import log_slopes
from hdflogit.prediction.slopes import require_slope
from hdflogit.prediction.sums import by_group, demand_slopes
from hdflogit.support.intervals import mean_and_interval
from hdflogit.tables.columns import PRICE

MOST_SUMS = 10_000_000  # in one pass over the occasions
NUDGE = 1e-3  # of a price, where memory leaves no formula for the slope


def elasticity_matrices(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    """The percent change in `brand`'s demand when all prices of `price_of` rise by one percent.

    As an elasticity of summed demand, it weights each occasion by its probability.
    """
    require_price_levels(fit, scope.categories(fit.design))
    require_slope(fit, scope.categories(fit.design), PRICE, "elasticity")
    return pd.concat(map(_matrices_of, markets(fit, scope)), ignore_index=True)


def _matrices_of(market: Market) -> pd.DataFrame:
    if market.shopping:
        return unit_matrices(market, price_cuts(market))
    fit, choices, brands = market.fit, market.choices, np.array(market.category.brands)
    periods, weights = np.unique(choices.period), market.weights()
    weights /= weights.max()  # so that float32 holds small probabilities times them
    if fit.design.memory:  # each fitted period by itself, so that none gains from earlier ones
        starts = np.diff(choices.period, prepend=-1) != 0
        choices = seen_where(choices, starts & (choices.period <= market.fitted.period.max()))

    def measure(block: Block, priced: np.ndarray) -> np.ndarray:
        """[period, 1 + price_of, brand, draw]: demand, and then its slopes in log price."""
        present, group = np.unique(block.choices.period, return_inverse=True)
        slopes = _slopes(market, block, group, weights[block.choices.household], priced)
        if len(present) == len(periods):
            return slopes
        sums = np.zeros((len(periods), *slopes.shape[1:]))
        sums[np.searchsorted(periods, present)] = slopes
        return sums

    offered = np.stack([choices.available[choices.period == t].any(axis=0) for t in periods], 1)
    sold, tables = len(market.category.sold), []
    passes = -(-sold * offered.size * fit.draw_count // MOST_SUMS)
    for priced in np.array_split(np.arange(sold), min(passes, sold)):
        sums = total(fit, market.place, choices, partial(measure, priced=priced))
        k, j, t = np.nonzero(offered[priced, None] & offered)
        ratios = sums[t, 1 + k, j] / np.maximum(sums[t, 0, j], np.finfo(float).tiny)
        labels = {
            "category": market.category.name,
            "period": np.array(fit.design.periods)[periods[t]],
            "brand": brands[j],
            "price_of": brands[priced[k]],
        }
        tables.append(pd.DataFrame(labels | mean_and_interval(ratios.T)))
    return pd.concat(tables).sort_values("period", kind="stable").assign(**market.footing)


def _slopes(
    market: Market, block: Block, group: np.ndarray, weight: np.ndarray, priced: np.ndarray
) -> np.ndarray:
    """As `demand_slopes`, in the log price of each of these brands."""
    design = market.fit.design
    if not is_chained(block.choices):
        slopes = log_slopes(block.choices, design, market.place, PRICE)
        terms = design.using(market.place, PRICE)
        return demand_slopes(block, group, weight, priced, terms, slopes)
    brands, count = market.category.brands, group.max() + 1
    sums = np.zeros((1 + len(priced), len(brands), count, market.fit.draw_count))
    for rows, piece in block.pieces():
        p, grouping = piece.probability().T, (group[rows], count, weight[rows])
        sums[0] += by_group(p, *grouping)
        for summed_up, k in zip(sums[1:], priced, strict=True):
            dearer = Scenario("", {(PRICE, brands[k]): Amount(1 + NUDGE, 0)})
            nudged = piece.offering(changed(market, dearer, piece.choices)).probability().T
            summed_up += by_group((nudged - p) / NUDGE, *grouping)
    return np.moveaxis(sums, 2, 0)
