"""How each brand's demand responds to each brand's price."""

from functools import partial

import numpy as np
import pandas as pd

from hdflogit.decisions.market import Market, Scope, markets, price_index, require_price_levels
from hdflogit.inference.stored import StoredFit
from hdflogit.prediction.forecast import VALUES_PER_BLOCK, Block, by_group, total
from hdflogit.support.intervals import mean_and_interval


def elasticity_matrices(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    """The percent change in `brand`'s demand when all prices of `price_of` rise by one percent.

    As an elasticity of summed demand, it weights each occasion by its probability.
    """
    require_price_levels(fit, scope.categories(fit.design))
    return pd.concat(map(matrices_of, markets(fit, scope)), ignore_index=True)


def matrices_of(market: Market) -> pd.DataFrame:
    fit, choices, brands = market.fit, market.choices, np.array(market.category.brands)
    periods, price = np.unique(choices.period), price_index(fit.design)

    def measure(block: Block, priced: np.ndarray) -> np.ndarray:
        """[1 + price_of, brand, period, draw]: demand, and then its slopes in log price."""
        p, group = block.probability.T, np.searchsorted(periods, block.choices.period)
        sums = [by_group(p, group, len(periods))]
        for k in priced:
            pull = block.beta.T[price] * p[k] * block.choices.x[:, k, price, None].astype(p.dtype)
            slopes = -pull * p
            slopes[k] += pull
            sums.append(by_group(slopes, group, len(periods)))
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
