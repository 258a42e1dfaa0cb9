"""Reads what a table of trips has beyond a choice table: the units bought, and each trip's day."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.support.errors import InputError
from hdflogit.tables.calendar import DAY_ONE
from hdflogit.tables.columns import DAY, NO_PURCHASE, OCCASION, UNITS
from hdflogit.tables.fields.roles import CHOICE_ROLES, find_column, find_roles
from hdflogit.tables.settings import TableOptions

_QUANTITIES = ("units", "quantity", "qty")


def holds_trips(names: Sequence[str], options: TableOptions) -> bool:
    """Whether to read the occasions as trips. A table with a column of units is one of trips.

    A fit of the brands alone may still ask for it, and then takes the purchases.
    """
    if options.demand or options.no_purchase or (options.fitted and options.demand is False):
        return bool(options.demand)
    return UNITS in names or bool(options.columns.units)


def trip_roles(cells: Cells, options: TableOptions) -> dict[str, str]:
    """The columns of `units` and of the `day`."""
    names, given = list(cells.frame), options.columns.units
    if not options.demand:
        if given and not options.fitted:
            raise InputError(f"{cells.path}: --no-purchase counts no units. Leave one of them out.")
        return {}
    usual = [name for name in (UNITS, *_QUANTITIES) if name in names]
    if not given and UNITS not in usual and len(usual) > 1:
        raise InputError(
            f"{cells.path}: both '{usual[0]}' and '{usual[1]}' may say how many were bought. Name "
            "the one that does with --units."
        )
    units = find_column(given, names, cells.path) if given else next(iter(usual), None)
    return {role: name for role, name in (("units", units), ("day", DAY)) if name and name in names}


def unnamed_quantities(names: Sequence[str], roles: Mapping[str, str]) -> list[str]:
    """As covariates they would reveal the choice, since only a chosen row has units."""
    return [name for name in names if name in _QUANTITIES and name not in roles.values()]


def with_trip_columns(
    table: pd.DataFrame, cells: Cells, roles: Mapping[str, str], options: TableOptions
) -> pd.DataFrame:
    """`table` is indexed by the rows of the file. A row for buying nothing is not needed."""
    table = table[table["brand"] != NO_PURCHASE]
    cells = cells.rows(pd.Series(cells.frame.index.isin(table.index), cells.frame.index))
    if not table["chosen"].any():
        raise InputError(f"{cells.path}: no trip bought anything. Check the column of choices.")
    units = _units(table, cells, roles["units"]) if "units" in roles else 1
    table = table.assign(**{UNITS: (table["chosen"].astype("int64") * units).to_numpy()})
    if (days := _days(cells, roles, options)) is not None:
        table[DAY] = days.loc[table.index].to_numpy(float)
    return table


def _units(table: pd.DataFrame, cells: Cells, column: str) -> object:
    """For each row of the table. Other rows of a trip that bought may repeat its units."""

    def rows(flags: pd.Series) -> pd.Series:
        return pd.Series(cells.frame.index.isin(table.index[flags]), cells.frame.index)

    bought = cells.rows(rows(table["chosen"] == 1))
    remedy = "Give the number of packages, or rename this column to count one for each purchase"
    units = bought.numbers(column, remedy)
    is_count = (units >= 1) & (units % 1 == 0) & (units < 2**31)
    bought.require(column, is_count, "a whole number of 1 or more where chosen", remedy)
    idle = cells.rows(rows(table.groupby(OCCASION)["chosen"].transform("sum") == 0))
    is_none = idle.is_missing(column) | (idle.try_numbers(column) == 0)
    remedy = "Mark the brand that was bought as chosen, or write 0"
    idle.require(column, is_none, "0 or empty on a trip with no chosen brand", remedy)
    return units.reindex(table.index, fill_value=0).to_numpy("int64")


def _days(cells: Cells, roles: Mapping[str, str], options: TableOptions) -> pd.Series | None:
    if "day" in roles:
        return cells.numbers(roles["day"])
    if counting := options.table.time_unit:
        return (cells.numbers(roles["period"]) - 1) * (7 if counting == "week" else 1)
    usual = {"date": CHOICE_ROLES["date"]}
    if column := find_roles(list(cells.frame), usual, options.columns, cells.path)[0].get("date"):
        # Counted from a Monday, so that whole sevens are weeks.
        return (cells.dates(column) - pd.Timestamp(DAY_ONE)).dt.days
    return None
