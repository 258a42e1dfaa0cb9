"""How each brand's demand responds to each brand's price."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.market import Market, Scope, markets, require_price_levels
from hdflogit.decisions.scenarios import changed
from hdflogit.inference.stored import StoredFit
from hdflogit.prediction.forecast import (
    VALUES_PER_BLOCK,
    Block,
    by_group,
    choice_probability,
    is_chained,
    log_slope,
    total,
)
from hdflogit.prediction.habit import seen_where
from hdflogit.support.intervals import mean_and_interval
from hdflogit.tables.columns import PRICE

NUDGE = 1e-3  # of a price, where habit leaves no formula for the slope


def elasticity_matrices(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    """The percent change in `brand`'s demand when all prices of `price_of` rise by one percent.

    As an elasticity of summed demand, it weights each occasion by its probability.
    """
    require_price_levels(fit, scope.categories(fit.design))
    return pd.concat(map(matrices_of, markets(fit, scope)), ignore_index=True)


def matrices_of(market: Market) -> pd.DataFrame:
    fit, choices, brands = market.fit, market.choices, np.array(market.category.brands)
    periods, weights = np.unique(choices.period), market.weights()
    if fit.design.habit:  # each fitted period by itself, so that none gains from those before it
        starts = np.diff(choices.period, prepend=-1) != 0
        choices = seen_where(choices, starts & (choices.period <= market.fitted.period.max()))

    def measure(block: Block, priced: np.ndarray) -> np.ndarray:
        """[1 + price_of, brand, period, draw]: demand, and then its slopes in log price."""
        p, group = block.probability.T, np.searchsorted(periods, block.choices.period)
        weight = weights[block.choices.household]
        sums = [by_group(p, group, len(periods), weight)]
        for slopes in _slopes(market, block, priced):
            sums.append(by_group(slopes, group, len(periods), weight))
        return np.stack(sums)

    offered = np.stack([choices.available[choices.period == t].any(axis=0) for t in periods], 1)
    sold, tables = len(market.category.sold), []
    passes = -(-sold * offered.size * fit.draw_count // VALUES_PER_BLOCK)
    for priced in np.array_split(np.arange(sold), min(passes, sold)):
        sums = total(fit, market.place, choices, partial(measure, priced=priced))
        k, j, t = np.nonzero(offered[priced, None] & offered)
        ratios = sums[1 + k, j, t] / np.maximum(sums[0, j, t], np.finfo(float).tiny)
        labels = {
            "category": market.category.name,
            "period": np.array(fit.design.periods)[periods[t]],
            "brand": brands[j],
            "price_of": brands[priced[k]],
        }
        tables.append(pd.DataFrame(labels | mean_and_interval(ratios.T)))
    return pd.concat(tables).sort_values("period", kind="stable")


def _slopes(market: Market, block: Block, priced: np.ndarray) -> Iterator[np.ndarray]:
    """Of the probabilities [brand, occasion, draw], in the log price of each of these brands."""
    p = block.probability.T
    if is_chained(block.choices):
        for k in priced:
            dearer = Scenario("", {(PRICE, market.category.brands[k]): Amount(1 + NUDGE, 0)})
            offers = changed(market, dearer, block.choices)
            yield (choice_probability(block.beta, offers).T - p) / NUDGE
        return
    pulls = log_slope(block, market.fit.design, market.place, PRICE, priced) * p[priced]
    for k, pull in zip(priced, pulls, strict=True):
        slopes = -pull * p
        slopes[k] += pull
        yield slopes
