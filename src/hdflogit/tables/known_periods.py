"""What a table's period numbers mean, once we have made them from dates.

The choice table has no column for that, so it lies in the DataFrame's `attrs`, which a Parquet file
keeps too.
"""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.support.errors import InputError
from hdflogit.support.settings import WEEKDAYS, PeriodUnit, Weekday
from hdflogit.tables.calendar import names_an_end, period_of
from hdflogit.tables.settings import TableOptions


class KnownPeriods(NamedTuple):
    period_unit: PeriodUnit
    first_date: date | None  # a day in period 1
    week_start: Weekday | None = None  # None is Monday

    def noted_on(self, table: pd.DataFrame) -> pd.DataFrame:
        noted = table.copy(deep=False)
        first = self.first_date and self.first_date.isoformat()
        noted.attrs = {"period_unit": self.period_unit, "first_date": first}
        if self.week_start:
            noted.attrs["week_start"] = self.week_start
        return noted


def known_periods(cells: Cells, options: TableOptions) -> KnownPeriods | None:
    """Those noted on the table. Refuses another unit, since the numbers cannot be regrouped."""
    noted = cells.frame.attrs
    if not (unit := noted.get("period_unit")) or options.table.time_unit:
        return None
    first = noted.get("first_date")
    known = KnownPeriods(
        unit, date.fromisoformat(first) if first else None, noted.get("week_start")
    )
    if options.fitted:
        _require_numbered_as_fitted(known, cells, options)
    elif "period_unit" in options.model_fields_set and options.period_unit != unit:
        raise InputError(
            f"{cells.path} was grouped into periods of a {unit}, so its period_unit cannot be "
            f"'{options.period_unit}'. Give the unit where the dates are read, and leave it out "
            "here. If you have numbered the periods anew, clear the DataFrame's attrs."
        )
    return known


def with_week_start(
    options: TableOptions, cells: Cells, roles: Mapping[str, str], known: KnownPeriods | None
) -> TableOptions:
    """The options, with the weekday on which the table's weeks start unless that is Monday.

    Dates that all fall on one weekday stand for their weeks, as in a table of trips. A table that
    is put to a fit keeps the fit's weeks.
    """
    if options.week_start or options.fitted:
        return options
    week_start = known.week_start if known else None
    if column := roles.get("date"):
        days = pd.DatetimeIndex(cells.dates(column).unique())
        starts = set((days.day_of_week + names_an_end(column)) % 7)
        given = options.first_date
        is_in_step = not given or given.weekday() in {*starts, *days.day_of_week}
        if len(days) > 1 and len(starts) == 1 and starts != {0} and is_in_step:
            week_start = WEEKDAYS[starts.pop()]
    return options.model_copy(update={"week_start": week_start})


def _require_numbered_as_fitted(known: KnownPeriods, cells: Cells, options: TableOptions) -> None:
    """Each table that is read apart counts its periods from its own first date."""
    if not (known.first_date and options.first_date):
        return
    days = pd.Series(pd.date_range(known.first_date, periods=366))
    ours = period_of(days, known.period_unit, known.first_date, known.week_start)
    if not ours.equals(
        period_of(days, options.period_unit, options.first_date, options.week_start)
    ):
        raise InputError(
            f"{cells.path} counts each {known.period_unit} from {known.first_date}, and the fit "
            f"counts each {options.period_unit} from {options.first_date}. Give the table with its "
            "dates, and the fit numbers the periods itself."
        )
