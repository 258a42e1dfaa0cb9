"""The times and amounts of receipts, which exports give in more than one way."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.sources.settings import Source
from hdflogit.support.errors import InputError
from hdflogit.tables.calendar import DAY_ONE

MOST_NUMBERED = 10_000  # days or weeks; a larger number is a date or a code for one
# A line's total rises in step with its units, and a price per unit not at all. Deals for several
# units and larger purchases at low prices pull that slope down, but never by half.
TELLING_SLOPE, STANDARD_ERRORS = 0.5, 4
_NOT_DATES = (
    "Write dates as YYYY-MM-DD or, if these count days or weeks, set table.time_unit to day or "
    "week in the config"
)
_NOT_NUMBERS = "Count days or weeks from 1 or, if these are dates, remove table.time_unit"


def days_of(cells: Cells, column: str, source: Source) -> pd.Series:
    """Numbered days and weeks get dates too, which serve only to group and order them."""
    if not (counting := source.table.time_unit):
        return cells.dates(column, _NOT_DATES)
    numbers = cells.integers(column, _NOT_NUMBERS)
    cells.require(column, numbers.abs() < MOST_NUMBERED, f"a {counting}'s number", _NOT_NUMBERS)
    # Store prices often come by the week, beside receipts that come by the day.
    length = 7 if (column if column in ("day", "week") else counting) == "week" else 1
    return pd.Timestamp(DAY_ONE) + pd.to_timedelta(length * (numbers - 1), unit="D")


def moments_of(cells: Cells, column: str, source: Source) -> pd.Series:
    """Numbers that rise with time."""
    return cells.numbers(column) if source.table.time_unit else cells.moments(column)


def line_totals(cells: Cells, roles: Mapping[str, str], lines: pd.DataFrame) -> pd.Series:
    """From `spend`, or else from a price per unit. `lines` has their `product` and `units`."""
    role = "spend" if "spend" in roles else "price"
    if role not in roles:
        raise InputError(
            f"{cells.path} has no column 'spend'. In the config, name the column of each line's "
            "total as columns.spend, or that of its price per unit as columns.price."
        )
    amounts = cells.numbers(column := roles[role])
    slope, error = _slope_in_units(amounts, lines)
    if role == "spend" and slope + STANDARD_ERRORS * error < TELLING_SLOPE:
        raise InputError(
            f"{cells.path}: '{column}' does not rise with a product's units, so it is not the "
            f"line's total. If it is the price per unit, name it as columns.price in the config, "
            "and not as columns.spend."
        )
    if role == "price" and slope - STANDARD_ERRORS * error > TELLING_SLOPE:
        raise InputError(
            f"{cells.path}: '{column}' rises with a product's units, so it is not the price per "
            "unit. If it is the line's total, name it as columns.spend in the config."
        )
    return amounts if role == "spend" else amounts * lines["units"]


def _slope_in_units(amounts: pd.Series, lines: pd.DataFrame) -> tuple[float, float]:
    """Of the log amount in the log units, within products; and its standard error."""
    sold = (amounts > 0) & (lines["units"] > 0)
    logs = pd.DataFrame({"amount": amounts, "units": lines["units"]})[sold].apply(np.log)
    products = logs.groupby(lines["product"][sold])
    amount, units = (logs - products.transform("mean")).to_numpy(float).T
    spread, freedom = units @ units, len(logs) - products.ngroups - 1
    if spread < 1 or freedom < 10:  # nearly every line has the same units, so the data cannot tell
        return np.nan, np.nan
    slope = amount @ units / spread
    return slope, np.sqrt(((amount - slope * units) ** 2).sum() / freedom / spread)
