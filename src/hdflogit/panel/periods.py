"""The split of the periods into training and holdout."""

from collections.abc import Iterable

import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.settings import PeriodUnit
from hdflogit.tables.calendar import DAY_ONE, grouped, period_of


def with_periods(
    purchases: pd.DataFrame, unit: PeriodUnit, holdout: int, numbered: bool = False
) -> pd.DataFrame:
    """Adds `period`, and `training`, which is false in the holdout.

    Weeks that were `numbered` have no calendar, and are grouped as a choice table's are.
    """
    if numbered:
        # Whatever day the weeks start on, the one that holds day 1 is the first.
        last_days = purchases["week"] + pd.Timedelta(days=6)
        period = grouped(period_of(last_days, "week", DAY_ONE), "week", unit)
    else:
        period = period_of(purchases["week"], unit)
    if purchases["week"].nunique() < 2:
        raise InputError("All purchases fall in one week. Check their dates, or give more weeks.")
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
            f"{len(ordered)}. Hold out fewer"
            + " or, with no time, give --holdout-last N or --holdout-random N."
            * (len(ordered) == 1)
            + "." * (len(ordered) > 1)
        )
    end = len(ordered) - holdout
    return tuple(ordered[:end]), tuple(ordered[end:])
