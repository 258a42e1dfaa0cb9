"""Sets the units and sales that a fit expects in each week beside those on the receipts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hdflogit.demand.history import History
from hdflogit.demand.shoppers import Shoppers, history_of
from hdflogit.demand.simulation import simulate
from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import StoredFit, fit_file

WEEKS = f"{DEMAND_PARTS}/weeks.parquet"
DRAWS = 20  # only their mean is used


def weekly_sales(fit: StoredFit, category: str | None = None) -> pd.DataFrame:
    """The rows of `compare_weeks` for a category or for all, as stored with the fit if they are."""
    if (fit.folder / WEEKS).exists():
        with fit_file(fit.folder, WEEKS) as path:
            wanted = None if category is None else [("category", "==", category)]
            return pd.read_parquet(path, filters=wanted)
    places = range(len(fit.design.categories)) if category is None else [fit.design.index(category)]
    return pd.concat((compare_weeks(fit, place) for place in places), ignore_index=True)


def compare_weeks(fit: StoredFit, place: int) -> pd.DataFrame:
    """The table of `weekly_units`, with the `free` and `free_sales` of a run from the middle on.

    That run knows the trips and offers of the second half of training, and none of its purchases.
    `dispersion` is the brand's variance of units by chance, over their mean.
    """
    fit, history = fit.thinned(DRAWS), history_of(fit, place)
    table = weekly_units(fit, place, history)[0]
    week = weeks_of(fit, history)
    is_known = week <= np.median(np.unique(week[history.is_training]))
    if (rows := np.flatnonzero(history.is_training & ~is_known)).size:
        free = weekly_units(fit, place, history._replace(is_known=is_known), rows)[0]
        free = free.rename(columns={"expected": "free", "expected_sales": "free_sales"})
        table = table.merge(free[["brand", "week", "training", "free", "free_sales"]], "left")
    else:
        table[["free", "free_sales"]] = np.nan
    brands = fit.design.categories[place].brands
    dispersion = pd.Series(_dispersion(history, fit.design.household_weights()), brands)
    return table.assign(dispersion=table["brand"].map(dispersion))


def weekly_units(
    fit: StoredFit, place: int, history: History, rows: np.ndarray | None = None
) -> tuple[pd.DataFrame, np.ndarray]:
    """By `week` and `brand`: `trips`, mean `price`, and `observed` and `expected` units and sales.

    The second value holds the expected units as [draw, row]. A week in which the holdout begins
    has a row on each side. `rows` narrows it to those trips of the history.
    """
    rows = np.arange(len(history.day)) if rows is None else rows
    keys = 2 * weeks_of(fit, history) + ~history.is_training
    weeks = np.unique(keys[rows])
    week, weight = np.searchsorted(weeks, keys), fit.design.household_weights()[history.household]
    totals = simulate(Shoppers(fit, place, history), rows, [], week, weight)
    by_week = csr_array((weight[rows], (week[rows], rows)), (len(weeks), len(week)))
    available = history.shelves.available[history.shelf]
    prices = history.prices(history.shelves, fit.design)[history.shelf]
    trips = by_week @ available
    at, brand = cells = np.nonzero(trips)
    table: dict[str, Any] = {
        "category": fit.design.categories[place].name,
        "brand": np.array(fit.design.categories[place].brands)[brand],
        "week": weeks[at] // 2,
        "training": weeks[at] % 2 == 0,
        "trips": trips[cells],
        "price": (by_week @ (prices * available))[cells] / trips[cells],
        "observed": (by_week @ history.units)[cells],
        "expected": totals.units[0].mean(axis=1)[cells],
        "observed_sales": (by_week @ (history.units * prices * history.sizes))[cells],
        "expected_sales": totals.sales[0].mean(axis=1)[cells],
    }
    return pd.DataFrame(table), totals.units[0].swapaxes(0, 1)[:, at, brand]


def weeks_of(fit: StoredFit, history: History) -> np.ndarray:
    """[trip]: the number of its week or, without dates, the place of its period."""
    return (history.day // 7 if fit.run["demand"]["dated"] else history.period).astype(int)


def _dispersion(history: History, weights: np.ndarray) -> np.ndarray:
    """[brand]: from how each household's units vary between its training trips."""
    units, household = history.units[history.is_training], history.household[history.is_training]
    by_household = csr_array((np.ones(len(units)), (household, np.arange(len(units)))))
    trips, weights = np.bincount(household)[:, None], weights[: by_household.shape[0]]
    sums, squares = by_household @ units, by_household @ units**2
    variance = (squares - sums**2 / trips.clip(1)) * trips / (trips - 1).clip(1)
    return np.maximum(weights**2 @ variance / np.maximum(weights @ sums, 1), 1)
