"""Sets the units that a fit expects beside those on the receipts."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hdflogit.demand.history import History
from hdflogit.demand.shoppers import Shoppers, history_of
from hdflogit.demand.simulation import simulate
from hdflogit.inference.storage.stored import StoredFit

DRAWS, END_SHARE = 100, 0.25


def weekly_units(fit: StoredFit, place: int, history: History) -> tuple[pd.DataFrame, np.ndarray]:
    """By `week` and `brand`: `trips`, mean `price`, and `observed` and `expected` units.

    The second value holds the expected ones as [draw, row]. Without dates, a week is a period.
    """
    times = history.day // 7 if fit.run["demand"]["dated"] else history.period
    weeks, week = np.unique(times.astype(int), return_inverse=True)
    weight, rows = fit.design.household_weights()[history.household], np.arange(len(week))
    draws = simulate(Shoppers(fit, place, history), rows, [], week, weight).units[0].swapaxes(0, 1)
    visits = csr_array((weight, (week, history.shelf)), (len(weeks), len(history.shelves.x)))
    trips = visits @ history.shelves.available
    paid = visits @ (history.prices(history.shelves, fit.design) * history.shelves.available)
    bought = [np.bincount(week, weight * units) for units in history.units.T]
    at, brand = np.nonzero(trips)
    table = {
        "category": fit.design.categories[place].name,
        "brand": np.array(fit.design.categories[place].brands)[brand],
        "week": weeks[at],
        "training": np.bincount(week, history.is_training)[at] > 0,
        "trips": trips[at, brand],
        "price": paid[at, brand] / trips[at, brand],
        "observed": np.array(bought)[brand, at],
        "expected": draws.mean(axis=0)[at, brand],
    }
    return pd.DataFrame(table), draws[:, at, brand]


def tally(fit: StoredFit) -> pd.DataFrame:
    """For each brand, its cheapest quarter of the training weeks against its dearest.

    `price_gap` is how much lower the price was, and the lifts how many more units a trip bought.
    """
    fit, tables = fit.thinned(DRAWS), []
    for place in range(len(fit.design.categories)):
        weekly = weekly_units(fit, place, history_of(fit, place))[0].query("training")
        for (category, brand), rows in weekly.groupby(["category", "brand"], sort=False):
            rows, count = rows.sort_values("price"), max(round(END_SHARE * len(rows)), 1)
            cheap, dear = rows[:count], rows[-count:]
            lifts = {
                f"{name}_lift": (cheap[name].sum() / cheap["trips"].sum())
                / (dear[name].sum() / dear["trips"].sum() or np.nan)
                - 1
                for name in ("observed", "expected")
            }
            units = {f"{name}_units": rows[name].sum() for name in ("observed", "expected")}
            gap = 1 - cheap["price"].mean() / dear["price"].mean()
            tables.append({"category": category, "brand": brand, "price_gap": gap} | lifts | units)
    return pd.DataFrame(tables)
