"""Reads outside series and events, by period or by date, as a value for each period."""

from collections.abc import Collection, Iterable
from datetime import date
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import model_validator

from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import frame_cells, read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError
from hdflogit.support.limits import MOST_AHEAD, MOST_DRIVERS
from hdflogit.support.settings import PeriodUnit, Series, Settings, Weekday, as_headings
from hdflogit.tables.calendar import DAYS_A_MONTH, months_per_period
from hdflogit.tables.series.columns import is_unpublished, understand
from hdflogit.tables.series.dates import LONGEST_PERIOD, Periods, by_period

YEARS_BEFORE = 3  # of a series before the choices, which show how often it comes


class Event(Settings):
    """A driver that is 1 from its first to its last period or date, and otherwise 0."""

    name: str
    first: int | date
    last: int | date
    optional: bool = False  # whether a study leaves it out where training does not cover it

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if type(self.first) is not type(self.last) or self.first > self.last:  # type: ignore[operator]
            raise ValueError("give first and last in order, and both as periods or both as dates")
        return self


def read_drivers(
    given: Iterable[pd.DataFrame | pd.Series | Path | str | Event],
    unit: PeriodUnit,
    first_date: date | None,
    periods: Iterable[int],
    options: FileFormat | None = None,
    week_start: Weekday | None = None,
) -> Series:
    """All the series of these tables and events. `first_date` is a day in period 1.

    Values before the first of the fit's `periods`, or further than it can forecast, are left out.
    """
    periods, found = list(periods), dict[str, dict[int, float]]()
    wanted = range(min(periods), max(periods) + MOST_AHEAD + 1)
    calendar = Periods(unit, first_date, week_start or "monday") if first_date else None
    for source in given:
        if isinstance(source, Event):
            series = {as_headings([source.name])[0]: _of_event(source, calendar, wanted)}
        elif isinstance(source, pd.DataFrame | pd.Series):  # a named index counts as a column
            cells = frame_cells(pd.DataFrame(source), Path("The drivers"), options or FileFormat())
            series = _of_table(cells, calendar, periods)
        elif isinstance(source, Path | str):
            series = _of_table(read_cells(Path(source), options or FileFormat()), calendar, periods)
        else:
            raise InputError(
                "The drivers must be a DataFrame, a Series by period or date, or a file's path, "
                f"and not a {type(source).__name__}."
            )
        if twice := set(series) & set(found):
            raise InputError(f"Two drivers are called '{min(twice)}'. Rename one.")
        for name, values in series.items():
            found[name] = values[values.index.isin(wanted)].sort_index().to_dict()
    if len(found) > MOST_DRIVERS:
        raise InputError(f"There are {len(found)} drivers. Keep at most {MOST_DRIVERS}.")
    return found


def _of_event(event: Event, calendar: Periods | None, wanted: range) -> pd.Series:
    """A period that it covers in part has that share."""
    if isinstance(event.first, int) and isinstance(event.last, int):
        return pd.Series([float(event.first <= t <= event.last) for t in wanted], wanted)
    calendar = _required(calendar, f"The event '{event.name}'")
    days = pd.Series(pd.date_range(event.first - LONGEST_PERIOD, event.last + LONGEST_PERIOD))  # type: ignore[operator]
    during = days.between(pd.Timestamp(event.first), pd.Timestamp(event.last))
    return during.groupby(calendar.of(days)).mean().reindex(wanted, fill_value=0.0)


def _of_table(
    cells: Cells, calendar: Periods | None, fitted: Collection[int]
) -> dict[str, pd.Series]:
    cells, time, is_dated, names = understand(cells)
    if empty := [name for name in names if is_unpublished(cells, name).all()]:
        raise InputError(f"{cells.path}: the column '{empty[0]}' is empty. Fill or remove it.")
    if is_dated:
        when = cells.dates(time, "Write dates as YYYY-MM-DD, or number a column 'period'")
        calendar = _required(calendar, str(cells.path))
        # A fault in a long series' early years is none of the fit's business.
        months = (min(fitted) - 1) * months_per_period(calendar.unit) - 12 * YEARS_BEFORE
        is_used = (when - pd.Timestamp(calendar.first_date)).dt.days >= months * DAYS_A_MONTH
    else:
        when = cells.integers(time, "Number the periods as the choice table does")
        is_used = when >= min(fitted)
    cells, when = cells.rows(is_used), when[is_used]
    expected = f"each {'date' if is_dated else 'period'} once"
    cells.require(time, ~when.duplicated(), expected, "Keep one row for it")
    series = {}
    for name in names:
        known = ~is_unpublished(cells, name)
        values = cells.rows(known).numbers(
            name, "Correct it. An event is 1 while it lasts, and otherwise 0"
        )
        values = values.set_axis(when[known]).sort_index()
        if is_dated and calendar and len(values):
            values = by_period(values, time, calendar, fitted, f"{cells.path}: '{name}'")
        series[name] = values
    return series


def _required(calendar: Periods | None, what: str) -> Periods:
    if calendar is None:
        raise InputError(
            f"{what} has dates, and the choices have only period numbers. Give periods in their "
            "place, or give the date on which period 1 starts with --first-date YYYY-MM-DD."
        )
    return calendar
