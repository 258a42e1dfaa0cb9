"""Moves every date to the first day of its week, which is the time for which a price holds.

If weeks started on another day, purchases would meet the prices of the week before or after.
"""

import duckdb
import pandas as pd

from hdflogit.sources.settings import Source
from hdflogit.sources.till.convention import Convention
from hdflogit.sources.till.timing import (
    FIRST_DAY,
    LAST_DAY,
    ShelfTiming,
    by_store,
    day_of_changes,
    list_offset,
    weekdays_of,
)
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.settings import WEEKDAYS

_TABLES = {"prices": "store prices", "listed": "displays and mailers"}
_NO_STORES = pd.Series(dtype=int)


def make_weeks(db: duckdb.DuckDBPyConnection, source: Source) -> list[Convention]:
    """Replaces the day in each table's `week` by the first day of its week.

    That is the day of the setting, or of the weekly store prices, or of the changes in prices, or
    of the weekly displays and mailers, or else Monday.
    """
    if source.table.time_unit == "week":
        return []
    start = WEEKDAYS.index(source.week_start) if source.week_start else None
    weekly = {table: weekdays_of(db, table) for table in _TABLES}
    usual = {table: int(days.mode()[0]) for table, days in weekly.items() if len(days)}
    offsets, own_starts, reason = {}, _NO_STORES, ""
    if "prices" in usual:
        offsets["prices"] = _shelf_offset(db, weekly["prices"], start, source)
        if start is None:
            own_starts = (weekly["prices"] + offsets["prices"]) % 7
            start, reason = int(own_starts.mode()[0]), "as those of the store prices do"
    if start is None:
        start, reason = day_of_changes(db), "when prices change"
    if "listed" in usual:
        alike = usual["listed"] == usual.get("prices")
        offsets["listed"] = offsets["prices"] if alike else list_offset(db, usual["listed"], start)
        if start is None:
            start = (usual["listed"] + offsets["listed"]) % 7
            reason = "as those of the displays and mailers do"
    start = start or 0

    db.register("own_starts", by_store(own_starts))
    for table in ("purchases", "all_trips", *_TABLES):
        _move(db, table, start, weekly.get(table, _NO_STORES), offsets.get(table, 0))
    day = WEEKDAYS[start].capitalize()
    if source.table.time_unit:
        day = f"days {start + 1}, {start + 8} and so on"
    notice = f"Weeks start on {day}, {reason}." if start and reason else ""
    found = [Convention(None, "week_start", WEEKDAYS[start], notice)]
    if others := int((own_starts != start).sum()):
        notice = f"{others:,} store(s) start their weeks on another day, and keep their own weeks."
        found.append(Convention(None, "stores_with_own_weeks", str(others), notice))
    return found + [_dating(table, offset) for table, offset in offsets.items()]


def _shelf_offset(
    db: duckdb.DuckDBPyConnection, weekdays: pd.Series, start: int | None, source: Source
) -> int:
    """A setting that cuts across the store prices' weeks would blur every deal, and is refused."""
    timing = ShelfTiming(db, weekdays)
    offset, shown = timing.offset(start), timing.offset(None)
    if source.reconcile and timing.beats(shown, offset):
        day = WEEKDAYS[(weekdays.mode()[0] + shown) % 7]
        raise InputError(
            f"{source.prices_path}: the prices paid show that these weeks start on "
            f"{day.capitalize()}. Set {setting('week_start', day)} or, if you know better, "
            f"{setting('reconcile', False)}."
        )
    return offset


def _move(
    db: duckdb.DuckDBPyConnection, table: str, start: int, weekly: pd.Series, offset: int
) -> None:
    """The rows of `weekly` stores go by the middle one of the seven days that they cover.

    A store with weeks of its own keeps them, each under the date of the nearest common week.
    """
    db.register("weekly", by_store(weekly))
    day = f"(week + if(weekly.weekday IS NULL, 0, {offset + 3}))"
    own = f"coalesce(own_starts.weekday, {start})"
    back = f"(isodow({day}) + 6 - {own}) % 7 - (({start} - {own} + 10) % 7 - 3)"
    db.execute(f"""
        CREATE OR REPLACE TABLE {table} AS
        SELECT dated.* REPLACE ({day} - ({back})::INTEGER AS week) FROM {table} AS dated
        LEFT JOIN own_starts ON dated.store = own_starts.store
        LEFT JOIN weekly ON dated.store = weekly.store""")


def _dating(table: str, offset: int) -> Convention:
    """How a weekly table's dates lie to the weeks that they stand for."""
    if offset > 0:
        value = f"{offset} day(s) before the start"
    else:
        value = "on " + {FIRST_DAY: "the first day", LAST_DAY: "the last day"}.get(
            offset, f"day {1 - offset}"
        )
    notice = f"The {_TABLES[table]} were read as dated {value} of their week."
    name = {"prices": "store_prices_dated", "listed": "displays_dated"}[table]
    return Convention(None, name, value, notice * (offset != FIRST_DAY))
