"""Turns a dated series into a value for each period, from the days that each date stands for."""

import logging
import re
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.settings import WEEKDAYS, PeriodUnit, Weekday
from hdflogit.tables.calendar import DAYS_A_MONTH, names_an_end, period_of

# In usual steps between dates. Months and weeks with holidays vary by less; one left out, by more.
LONGEST_STEP = 1.6
HOLIDAY_DAYS = 5  # a daily series may skip from the Thursday before Easter to the Tuesday after
LEAST_COVERED = 0.5  # of the days of a period at either end of a series
LONGEST_PERIOD = pd.Timedelta(days=366)
_WORKING_DAY_SHIFT = 3  # how far a month's first or last working day may lie from its edge
_FRED_HEADING = "observation_date"


class Periods(NamedTuple):
    """How the choices' periods lie in the calendar."""

    unit: PeriodUnit
    first_date: date
    week_start: Weekday

    def of(self, days: pd.Series) -> pd.Series:
        return period_of(days, self.unit, self.first_date, self.week_start)


def by_period(
    values: pd.Series, heading: str, periods: Periods, fitted: Collection[int], what: str
) -> pd.Series:
    """Each period's mean over its days, from `values` that are indexed by rising dates.

    A period with a gap in it gets no value, and is refused if it is one of the `fitted`. The dates
    come from the column `heading`, and `what` names the series in messages.
    """
    dates = pd.DatetimeIndex(values.index)
    steps = (dates[1:] - dates[:-1]).days.to_numpy()
    usual = int(np.quantile(steps, 0.25, method="lower")) if len(steps) else 1
    starts, length = _spans(dates, usual, heading, periods, what)
    days = pd.Series(
        pd.date_range(starts[0] - LONGEST_PERIOD, starts[-1] + length + LONGEST_PERIOD)
    )
    latest = starts.searchsorted(days, side="right") - 1
    # A value holds until the next one, unless that is overdue.
    is_bridged = np.append(steps <= max(LONGEST_STEP * usual, HOLIDAY_DAYS), False)
    is_known = (latest >= 0) & (is_bridged[latest] | (days < (starts + length)[latest]))
    period = periods.of(days)
    in_gap = ~is_known & days.between(starts[0], starts[-1])
    if (needed := in_gap & period.isin(fitted)).any():
        before, after = dates[latest[needed.argmax()] :][:2]
        raise InputError(
            f"{what} has a gap between {before:%Y-%m-%d} and {after:%Y-%m-%d}, in period "
            f"{period[needed].iloc[0]} of the choices, where its other dates lie about {usual} "
            "days apart. Give it a value at every such date."
        )
    daily = pd.Series(values.to_numpy()[latest]).where(is_known).groupby(period)
    is_whole = (daily.count() >= LEAST_COVERED * daily.size()) & ~in_gap.groupby(period).any()
    return daily.mean()[is_whole]


def _spans(
    dates: pd.DatetimeIndex, usual: int, heading: str, periods: Periods, what: str
) -> tuple[pd.DatetimeIndex, pd.DateOffset]:
    """The first day that each date stands for, and how long it stands."""
    months = round(usual / DAYS_A_MONTH)
    is_monthly = usual >= 28 and dates.to_period("M").is_unique
    if is_monthly and (earlier := _months_before(dates, months, heading)) is not None:
        return (dates.to_period("M") - earlier).start_time, pd.DateOffset(months=months)
    are_ends = names_an_end(heading)
    is_weekly = usual % 7 == 0 and dates.day_of_week.value_counts(normalize=True).max() > 0.75
    if is_weekly and not (are_ends or _names_a_start(heading)):
        are_ends = _end_weeks(dates, heading, periods, what)
    return dates - pd.Timedelta(days=usual - 1 if are_ends else 0), pd.DateOffset(days=usual)


def _months_before(dates: pd.DatetimeIndex, months: int, heading: str) -> np.ndarray | int | None:
    """How many months before each date's own its span of `months` starts.

    None unless all dates lie at the start, in the middle or at the end of their months.
    """
    is_start = _names_a_start(heading)
    if (dates.day <= 1 + _WORKING_DAY_SHIFT).all():
        # Many offices name a quarter by its last month, as in Mar-2020.
        is_last = names_an_end(heading) or (dates.month % months == 0).all()
        return months - 1 if is_last and not is_start else 0
    if is_start:
        return None
    if (dates.days_in_month - dates.day <= _WORKING_DAY_SHIFT).all():
        return months - 1
    if dates.day.isin([14, 15, 16]).all() and not names_an_end(heading):
        return (dates.month.to_numpy() - 1) % months
    return None


def _end_weeks(dates: pd.DatetimeIndex, heading: str, periods: Periods, what: str) -> bool:
    """Whether weekly dates are the last days of their weeks, where the heading does not say."""
    weekday = WEEKDAYS[pd.Series(dates.day_of_week).mode()[0]]
    if heading == _FRED_HEADING:
        return True
    if weekday in (periods.week_start, "monday"):
        return False
    if weekday in ("friday", "saturday"):
        return True
    # Google's Sundays start a week, and those of pandas end one.
    doubt = (
        f"{what} is dated by {weekday.title()}s, which may start or end its weeks. Head the column "
        "of dates 'week_start' or 'week_ending'."
    )
    if periods.unit in ("week", "fortnight"):
        raise InputError(doubt)
    logging.getLogger(__name__).warning("%s Meanwhile they are taken as starts.", doubt)
    return False


def _names_a_start(heading: str) -> bool:
    return bool(re.search(r"start|begin|commenc|from|\bw/?c\b", heading))
