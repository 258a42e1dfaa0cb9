"""Periods from dates, and the split into training and holdout."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from hdflogit.errors import InputError
from hdflogit.settings import PeriodUnit

_WEEKS = {"week": 1, "fortnight": 2}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_WEEKS_PER_MONTH = 365.25 / 12 / 7


def months_per_period(unit: PeriodUnit) -> float:
    return _WEEKS[unit] / _WEEKS_PER_MONTH if unit in _WEEKS else _MONTHS[unit]


def period_of(dates: pd.Series, unit: PeriodUnit, start: date | None = None) -> pd.Series:
    """Numbers periods from 1, at `start` or the first date.

    Weeks start on Monday; longer units follow the calendar.
    """
    first = pd.Timestamp(start or dates.min()).normalize()
    if unit in _WEEKS:
        monday = first - pd.Timedelta(days=first.weekday())
        return ((dates - monday).dt.days // (7 * _WEEKS[unit]) + 1).astype("int64")
    index = (dates.dt.year * 12 + dates.dt.month - 1) // _MONTHS[unit]
    return (index - (first.year * 12 + first.month - 1) // _MONTHS[unit] + 1).astype("int64")


def with_periods(purchases: pd.DataFrame, unit: PeriodUnit, holdout: int) -> pd.DataFrame:
    """Adds `period`, and `training`, which is false in the holdout."""
    period = period_of(purchases["week"], unit)
    training, _ = split_periods(period.unique(), holdout)
    if len(training) < 2:
        raise InputError(
            f"With one period per {unit}, only one is left to train on. Choose a shorter "
            "calendar.period_unit, or a smaller calendar.holdout."
        )
    return purchases.assign(period=period, training=period.isin(training))


def usable_holdout(table: pd.DataFrame, holdout: int) -> int:
    """A study of a table without periods has nothing to hold out."""
    return holdout if table["period"].nunique() > 1 else 0


def split_periods(periods: Iterable[int], holdout: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The training periods, and the last `holdout` periods that have data."""
    ordered = sorted({int(period) for period in periods})
    if holdout >= len(ordered):
        raise InputError(
            f"A holdout of {holdout} periods leaves none to train on: the data has "
            f"{len(ordered)}. Hold out fewer."
        )
    end = len(ordered) - holdout
    return tuple(ordered[:end]), tuple(ordered[end:])
