"""Reads the dates of receipts and store prices, or their numbered days or weeks."""

from functools import partial

import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from hdflogit.formats import dates
from hdflogit.formats.cells import Cells
from hdflogit.sources.receipts.export import Export
from hdflogit.sources.settings import Source
from hdflogit.support.callers import setting
from hdflogit.tables.calendar import DAY_ONE

MOST_NUMBERED = 10_000  # days or weeks; a larger number is a date or a code for one
# A few rows that lie over a year from all others have a placeholder, such as 1900-01-01, or a typo.
LONGEST_GAP_DAYS, MOST_STRAY_SHARE = 366, 0.05
_SECONDS_A_DAY = 24 * 60 * 60
_CLOCK = r"(?i)[t ,:]+(at +)?\d\d?:\d\d.*"


def read_days(export: Export, rows: str, source: Source) -> str:
    """Returns SQL that joins each row's `day`, and a `moment` that rises with time, to the `rows`.

    A bad date is refused where the row's `is_needed` holds, and elsewhere has no day. Numbered days
    and weeks get dates too, which serve only to group and order them.
    """
    db, counting = export.db, source.table.time_unit
    # Nearly every receipt has a time of its own, but there are few dates and few times of day.
    is_text = db.sql(f"SELECT date FROM {rows}").types[0] == "VARCHAR"
    clock = f"regexp_extract(stamp, '{_CLOCK}')" if is_text else "''"
    date = "left(stamp, length(stamp) - length(clock))" if is_text else "stamp"
    db.execute(f"""
        CREATE OR REPLACE TABLE stamps AS
        SELECT *, {clock} AS clock, {date} AS date FROM (
            SELECT date AS stamp, min(number) AS number, sum(rows) AS rows,
                bool_or(is_needed) AS is_needed
            FROM {rows} GROUP BY ALL)""")
    spare = "(FROM stamps WHERE NOT is_needed)"
    legible = export.converted(spare, "date", partial(_is_legible, source=source))
    wanted = f"(FROM stamps {legible} WHERE is_needed OR date_value = 1)"
    joins = export.converted(wanted, "date", _numbers if counting else _moments)
    joins += " " + export.converted("stamps", "date", _time_of_day, cell="clock")
    day = f"DATE '1970-01-01' + floor(date_value / {_SECONDS_A_DAY})::INTEGER"
    if counting:
        # Store prices often come by the week, beside receipts that come by the day.
        heading = export.roles["date"]
        length = 7 if (heading if heading in ("day", "week") else counting) == "week" else 1
        day = f"DATE '{DAY_ONE}' + {length} * (date_value::INTEGER - 1)"
    db.execute(f"""
        CREATE OR REPLACE TABLE days AS
        SELECT stamp, number, rows, is_needed, {day} AS day, date_value + clock_value AS moment
        FROM stamps {joins} WHERE date_value NOTNULL""")
    _remove_strays(export)
    return "LEFT JOIN (SELECT stamp, day, moment FROM days) ON date = stamp"


def _remove_strays(export: Export) -> None:
    export.db.execute(f"""
        CREATE OR REPLACE TABLE strays AS
        WITH gaps AS (
            SELECT day, sum(rows) AS rows, day - lag(day) OVER (ORDER BY day) AS gap
            FROM days GROUP BY day),
        runs AS (
            SELECT *, count(*) FILTER (gap > {LONGEST_GAP_DAYS}) OVER (ORDER BY day) AS run
            FROM gaps)
        SELECT day FROM runs
        QUALIFY sum(rows) OVER (PARTITION BY run) < {MOST_STRAY_SHARE} * sum(rows) OVER ()""")
    strays = "FROM days WHERE day IN (FROM strays)"
    needed = f"(SELECT stamp AS date, number, rows {strays} AND is_needed)"
    remedy = "Correct it, or remove those rows"
    export.refuse(needed, "date", "a date within a year of the others", remedy)
    export.db.execute(f"DELETE {strays}")


def _is_legible(cells: Cells, column: str, source: Source) -> pd.Series:
    if source.table.time_unit:
        numbers = cells.try_numbers(column)
        return (numbers % 1 == 0) & (numbers.abs() < MOST_NUMBERED)
    if is_datetime64_any_dtype(cells.frame[column]):
        return cells.frame[column].notna()
    return pd.DataFrame(dates.readings(cells.text(column))).notna().any(axis="columns")


def _moments(cells: Cells, column: str) -> pd.Series:
    remedy = (
        "Write dates as YYYY-MM-DD or, if these count days or weeks, set "
        f"{setting('table.time_unit', 'day')} or {setting('table.time_unit', 'week')}"
    )
    cells.dates(column, remedy)
    return cells.moments(column)


def _numbers(cells: Cells, column: str) -> pd.Series:
    remedy = f"Count from 1 or, if these are dates, leave out {setting('table.time_unit')}"
    numbers = cells.integers(column, remedy)
    cells.require(column, numbers.abs() < MOST_NUMBERED, "a day's or a week's number", remedy)
    return numbers


def _time_of_day(cells: Cells, column: str) -> pd.Series:
    return dates.time_of_day(" " + cells.text(column).str.lstrip(":"))
