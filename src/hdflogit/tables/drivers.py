"""Reads outside series and events, by period or by date, as a value for each period."""

import logging
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import frame_cells, read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError
from hdflogit.support.limits import MOST_AHEAD, MOST_DRIVERS
from hdflogit.support.settings import PeriodUnit, Series, Settings, as_headings
from hdflogit.tables.calendar import period_of

# In usual steps between dates. Months and weeks with holidays vary by less; one left out, by more.
LONGEST_STEP = 1.6
WEEKEND_DAYS = 4  # a daily series may skip a long weekend
LEAST_COVERED = 0.5  # of the days of a period at either end of a series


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
) -> Series:
    """All the series of these tables and events. `first_date` is the one that starts period 1.

    Values before the first of the fit's `periods`, or further than it can forecast, are left out.
    """
    periods, found = list(periods), dict[str, dict[int, float]]()
    wanted = range(min(periods), max(periods) + MOST_AHEAD + 1)
    for source in given:
        if isinstance(source, Event):
            series = {as_headings([source.name])[0]: _of_event(source, unit, first_date, wanted)}
        elif isinstance(source, pd.DataFrame | pd.Series):  # a named index counts as a column
            cells = frame_cells(pd.DataFrame(source), Path("The drivers"), options or FileFormat())
            series = _of_table(cells, unit, first_date)
        elif isinstance(source, Path | str):
            series = _of_table(read_cells(Path(source), options or FileFormat()), unit, first_date)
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


def _of_event(event: Event, unit: PeriodUnit, first_date: date | None, wanted: range) -> pd.Series:
    """A period that it covers in part has that share."""
    if isinstance(event.first, int) and isinstance(event.last, int):
        return pd.Series([float(event.first <= t <= event.last) for t in wanted], wanted)
    start = _required(first_date, f"The event '{event.name}'")
    margin = pd.Timedelta(days=366)  # the longest period
    days = pd.Series(pd.date_range(event.first - margin, event.last + margin))  # type: ignore[operator]
    during = days.between(pd.Timestamp(event.first), pd.Timestamp(event.last))
    return during.groupby(period_of(days, unit, start)).mean().reindex(wanted, fill_value=0.0)


def _of_table(cells: Cells, unit: PeriodUnit, first_date: date | None) -> dict[str, pd.Series]:
    cells = cells.rows(~cells.blank_rows() & ~cells.repeated_headers())
    times = [name for name in ("period", "date") if name in cells.frame]
    names = [n for n in cells.frame if n not in times and not n.startswith("unnamed: ")]
    if not (times and names and len(cells.frame)):
        raise InputError(
            f"{cells.path} needs a column 'period' or 'date', one for each series, and rows below "
            f"them. Its columns are: {', '.join(cells.frame)}."
        )
    if len(times) > 1:
        logging.getLogger(__name__).warning("%s: 'period' is used, and not 'date'.", cells.path)
    if (key := times[0]) == "period":
        when = cells.integers(key, "Number the periods as the choice table does")
    else:
        when = cells.dates(key, "Write dates as YYYY-MM-DD")
    cells.require(key, ~when.duplicated(), f"each {key} once", "Keep one row for it")
    series = {}
    for name in names:
        known, kept = ~cells.is_missing(name), cells.rows(~cells.is_missing(name))
        if not known.any():
            raise InputError(f"{cells.path}: the column '{name}' is empty. Fill or remove it.")
        values = kept.numbers(name, "Write an event as 1 while it lasts, and otherwise 0")
        series[name] = values.set_axis(when[known]).sort_index()
        if key == "date":
            start = _required(first_date, str(cells.path))
            series[name] = _by_period(series[name], unit, start, f"{cells.path}: '{name}'")
    return series


def _by_period(values: pd.Series, unit: PeriodUnit, start: date, what: str) -> pd.Series:
    """Each value holds from its date until the next, and a period takes the mean over its days."""
    steps = np.diff(values.index.to_numpy()) / np.timedelta64(1, "D")
    usual = float(np.quantile(steps, 0.25)) if len(steps) else 1.0
    if (gaps := steps > max(LONGEST_STEP * usual, WEEKEND_DAYS)).any():
        before, after = values.index[gaps.argmax() :][:2]
        raise InputError(
            f"{what} has a gap between {before:%Y-%m-%d} and {after:%Y-%m-%d}, where its other "
            f"dates lie about {usual:.0f} days apart. Give it a value at every such date."
        )
    margin, end = pd.Timedelta(days=366), values.index[-1] + pd.Timedelta(days=round(usual) - 1)
    days = pd.date_range(values.index[0] - margin, end + margin)
    daily = values.reindex(days, method="ffill").where(days <= end)
    by_period = daily.groupby(period_of(days.to_series(), unit, start))
    return by_period.mean()[by_period.count() >= LEAST_COVERED * by_period.size()]


def _required(first_date: date | None, what: str) -> date:
    if first_date is None:
        raise InputError(
            f"{what} has dates, and the choices have only period numbers. Give periods in their "
            "place, or give the date on which period 1 starts with --first-date YYYY-MM-DD."
        )
    return first_date
