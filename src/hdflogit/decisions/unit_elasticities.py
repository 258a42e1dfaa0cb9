"""Elasticities of units, and where a brand's extra units come from, in a fit with demand."""

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.market import Market, markets, require_price_levels
from hdflogit.decisions.scenarios import trip_changes
from hdflogit.decisions.scope import Scope
from hdflogit.decisions.units import sources
from hdflogit.demand.simulation import Totals, simulate
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.slopes import require_slope
from hdflogit.support.intervals import mean_and_interval, named
from hdflogit.tables.columns import PRICE

CUT = 1e-3  # of a price


def price_cuts(market: Market) -> Totals:
    """By period, with a small cut in each brand's price in turn, and in that period alone."""
    assert market.shopping
    shoppers, rows, is_asked, weight = market.shopping
    cuts = [Scenario("", {(PRICE, brand): Amount(1 - CUT, 0)}) for brand in market.category.sold]
    changes, period = trip_changes(market, cuts), shoppers.history.period
    return simulate(shoppers, rows, changes, period, weight * is_asked, groups_apart=True)


def unit_matrices(market: Market, totals: Totals) -> pd.DataFrame:
    """As `elasticity_matrices`. The rows of a brand's own price also split its elasticity."""
    brands, offered = np.array(market.category.brands), totals.units[0].mean(axis=1) > 0
    tables = []
    for period in np.flatnonzero(offered.any(axis=1)):
        of_period = Totals._make(part[:, period] for part in totals)
        sold, split = np.flatnonzero(offered[period]), pd.DataFrame(_split(of_period))
        elasticity = _elasticity(of_period.units[..., sold])[sold]
        priced, brand = np.repeat(sold, len(sold)), np.tile(sold, len(sold))
        labels = {"category": market.category.name, "period": market.fit.design.periods[period]}
        labels |= {"brand": brands[brand], "price_of": brands[priced]}
        table = pd.DataFrame(labels | mean_and_interval(elasticity.swapaxes(0, 1)))
        own = split.reindex(np.where(priced == brand, brand, -1)).reset_index(drop=True)
        tables.append(table.join(own))
    return pd.concat(tables, ignore_index=True).assign(**market.footing)


def demand_tables(fit: StoredFit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each brand's own elasticity and its split, over all the fitted periods; and from the same
    simulation, each period's `unit_matrices`.
    """
    tables, matrices, every = [], [], range(len(fit.design.categories))
    require_price_levels(fit, every)
    require_slope(fit, every, PRICE, "elasticity")
    for market in markets(fit, Scope()):
        matrices.append(unit_matrices(market, by_period := price_cuts(market)))
        totals = Totals._make(part.sum(axis=1) for part in by_period)
        labels = {"category": market.category.name, "brand": market.category.brands}
        elasticity = named("elasticity", _own(_elasticity(totals.units)))
        columns = labels | elasticity | _split(totals)
        tables.append(pd.DataFrame(columns | market.when | market.footing))
    return pd.concat(tables, ignore_index=True), pd.concat(matrices, ignore_index=True)


def _elasticity(values: np.ndarray) -> np.ndarray:
    """From [1 + price_of, draw, ...] to [price_of, draw, ...]."""
    with np.errstate(all="ignore"):
        return np.log(values[1:] / values[0]) / np.log(1 - CUT)


def _own(values: np.ndarray) -> np.ndarray:
    """From [price_of, draw, brand] to [draw, brand]."""
    return np.diagonal(values, axis1=0, axis2=2)


def _split(totals: Totals) -> dict[str, np.ndarray]:
    """By brand: where its extra units come from, and what each decision adds to its elasticity."""
    extra = totals.units[1:] - totals.units[0]
    columns = sources(_own(extra), _own(extra) - extra.sum(axis=2).T, totals.displaced[1:].T)
    of_trips = _elasticity(totals.purchases.sum(axis=2)).T
    of_purchases, of_units = (_own(_elasticity(part)) for part in (totals.purchases, totals.units))
    parts = {
        "incidence": of_trips,
        "choice": of_purchases - of_trips,
        "quantity": of_units - of_purchases,
    }
    return columns | {f"of_{name}": part.mean(axis=0) for name, part in parts.items()}
