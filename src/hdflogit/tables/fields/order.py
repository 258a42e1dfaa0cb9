"""The order of each household's occasions. The order of a file's rows is never taken for it."""

import logging
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from hdflogit.formats.cells import Cells
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import ORDER
from hdflogit.tables.fields.roles import CHOICE_ROLES, find_column, find_roles
from hdflogit.tables.settings import TableOptions

OWNER = ["category", "household"]
UNKNOWN_ORDER = (
    "the order of each household's purchases is unknown. Add dates, or name a column of dates, "
    "times or rising numbers with --order."
)
MOST_TIED, LEAST_CHANCE = 0.5, 1e-4

log = logging.getLogger(__name__)


class Order(NamedTuple):
    ranks: pd.Series  # for each row of the table; equal within a trip
    column: str
    tells_trips: bool = True  # whether equal ranks in two categories are one trip


def order_heading(names: Iterable[str]) -> str:
    """The heading that spells the choice table's own column of order, or else an empty string."""
    return next((name for name in names if re.sub(r"\W", "_", name) == ORDER), "")


def read_order(
    table: pd.DataFrame,
    cells: Cells,
    roles: dict[str, str],
    options: TableOptions,
    warn: bool = True,
) -> Order | None:
    """`table` is indexed by the rows of the file."""
    names, given = list(cells.frame), options.columns.order
    cells = cells.rows(pd.Series(cells.frame.index.isin(table.index), cells.frame.index))
    dates = find_roles(names, {"date": CHOICE_ROLES["date"]}, options.columns, cells.path)[0]
    if given:
        column = find_column(given, names, cells.path)
        numbers = cells.try_numbers(column)
        values = numbers if numbers.notna().all() else cells.moments(column)
    elif column := order_heading(names):
        return Order(cells.integers(column, "Number the trips in order").loc[table.index], column)
    elif column := dates.get("date", ""):
        values = cells.moments(column)
    elif options.table.time_unit:
        values = cells.numbers(column := roles["period"])
    else:
        numbered = implied_order(table, "occasion" in roles)
        return (
            None
            if numbered is None
            else Order(
                numbered, roles.get("occasion") or roles.get("period", ""), tells_trips=False
            )
        )

    ranked = table[[*OWNER, "occasion", "period"]].assign(rank=values.loc[table.index].to_numpy())
    ranked["rank"] = ranked.groupby("household")["rank"].rank("dense").astype("int64").to_numpy()
    for fault, expected in _faults(ranked):
        sound = pd.Series(~cells.frame.index.isin(table.index[fault]), cells.frame.index)
        cells.require(column, sound, expected, "Correct it, or name another column with --order")
    occasions = ranked.drop_duplicates([*OWNER, "occasion"])
    if warn and (tied := occasions.duplicated([*OWNER, "rank"]).mean()) > MOST_TIED:
        message = "%s: by '%s', %.0f%% of the occasions share a trip with an earlier one. %s"
        log.warning(message, cells.path, column, 100 * tied, "Give finer times, with --order.")
    return Order(ranked["rank"], column)


def order_of_trips(
    table: pd.DataFrame, cells: Cells, roles: dict[str, str], options: TableOptions
) -> Order | None:
    """The order, if the table's times show trips with several categories.

    Nobody has asked for it, so times that cannot be read are no fault.
    """
    if table["category"].nunique() < 2:
        return None
    try:
        order = read_order(table, cells, roles, options, warn=False)
    except InputError:
        if options.coding.trip_effects:
            raise
        return None
    if not (order and order.tells_trips):
        return None
    categories = table.groupby(["household", "period", order.ranks.to_numpy()])["category"]
    return order if categories.nunique().max() > 1 else None


def implied_order(table: pd.DataFrame, numbered: bool = True) -> pd.Series | None:
    """From occasions that are numbered in step with the periods, or else from the periods."""
    if numbered and table["occasion"].str.fullmatch(r"\d{1,18}").all():
        ranked = table[[*OWNER, "occasion", "period"]].assign(
            rank=table["occasion"].astype("int64")
        )
        if not any(fault.any() for fault, _ in _faults(ranked)) and not _sorted_by_choice(table):
            return ranked["rank"]
    occasions = table.drop_duplicates([*OWNER, "occasion"])
    return None if occasions.duplicated([*OWNER, "period"]).any() else table["period"]


def require_order(order: Order | None, cells: Cells) -> Order:
    if order is None:
        raise InputError(f"{cells.path}: {UNKNOWN_ORDER}")
    return order


def _faults(ranked: pd.DataFrame) -> list[tuple[np.ndarray, str]]:
    rows = ranked.reset_index(drop=True)
    spread = rows["rank"] != rows.groupby([*OWNER, "occasion"])["rank"].transform("first")
    latest = rows.sort_values(["rank", "period"]).groupby(OWNER)["period"].cummax().sort_index()
    return [
        (spread.to_numpy(), "the same time on all rows of an occasion"),
        ((rows["period"] < latest).to_numpy(), "a time that rises with the period"),
    ]


def _sorted_by_choice(table: pd.DataFrame) -> bool:
    """A wide table's occasions are numbered by what was chosen, which would look like habit."""
    if "chosen" not in table:
        return False
    first = table["brand"] == table.groupby("category")["brand"].transform("min")
    rows = table[first.to_numpy()].reset_index(drop=True)
    rows = rows.iloc[np.argsort(rows["occasion"].astype("int64"), kind="stable")]
    groups = rows.groupby([*OWNER, "period"])["chosen"]
    n, k = groups.size(), groups.sum()
    log_chance = (gammaln(k + 1) + gammaln(n - k + 1) - gammaln(n + 1)).sum()
    return bool((groups.cummax() == rows["chosen"]).all() and log_chance < np.log(LEAST_CHANCE))
