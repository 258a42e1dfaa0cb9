"""Periods from dates."""

import re
from datetime import date
from typing import Literal

import pandas as pd

from hdflogit.support.settings import WEEKDAYS, PeriodUnit, Weekday

DAY_ONE = date(2001, 1, 1)  # a Monday, which stands for the first of numbered days or weeks
_WEEKS = {"week": 1, "fortnight": 2}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
DAYS_A_MONTH = 365.25 / 12
_WEEKS_PER_MONTH = DAYS_A_MONTH / 7


def months_per_period(unit: PeriodUnit) -> float:
    return _WEEKS[unit] / _WEEKS_PER_MONTH if unit in _WEEKS else _MONTHS[unit]


def period_of(
    dates: pd.Series, unit: PeriodUnit, start: date | None = None, week_start: Weekday | None = None
) -> pd.Series:
    """Numbers periods from 1, at `start` or the first date.

    Weeks start on `week_start`, or else on Monday; longer units follow the calendar.
    """
    first = pd.Timestamp(start or dates.min()).normalize()
    if unit in _WEEKS:
        into_week = (first.day_of_week - WEEKDAYS.index(week_start or "monday")) % 7
        return (((dates - first).dt.days + into_week) // (7 * _WEEKS[unit]) + 1).astype("int64")
    index = (dates.dt.year * 12 + dates.dt.month - 1) // _MONTHS[unit]
    return (index - (first.year * 12 + first.month - 1) // _MONTHS[unit] + 1).astype("int64")


def names_an_end(heading: str) -> bool:
    """Whether a column's heading says that its dates are the last days of weeks or the like."""
    return bool(re.search(r"(?<![a-z])(?:week|period)?end(?:s|ing|ed|date)?(?![a-z])|w/e", heading))


def grouped(numbers: pd.Series, counting: Literal["day", "week"], unit: PeriodUnit) -> pd.Series:
    """Days or weeks as periods. Number 1 starts period 1, and a year has 52 weeks."""
    days = (numbers - 1) * (7 if counting == "week" else 1)
    thirds = 21 * _WEEKS[unit] if unit in _WEEKS else 91 * _MONTHS[unit]  # of a day
    return 3 * days // thirds + 1
