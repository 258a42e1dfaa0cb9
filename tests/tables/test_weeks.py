"""Weeks that start on any day, for a table, its drivers and the tables that follow it."""

from datetime import date

import pandas as pd
import pytest

from hdflogit.support.errors import InputError
from hdflogit.support.settings import WEEKDAYS
from hdflogit.tables.calendar import period_of
from hdflogit.tables.prepare import prepare
from hdflogit.tables.series.drivers import Event, read_drivers
from hdflogit.tables.settings import Fitted, TableOptions, TableReading

SUNDAYS = pd.date_range("2023-01-01", periods=4, freq="7D")
DAYS = pd.date_range("2023-01-01", periods=28)
DAILY = pd.DataFrame({"date": DAYS, "x": range(28)})


def read(dates, heading="date", unit="week", **options):
    table = pd.DataFrame({heading: dates, "household": 1, "choice": "a"})
    table = table.assign(**{"price.a": 1.0, "price.b": 2.0})
    return prepare(table, TableOptions(period_unit=unit, columns={"date": heading}, **options))


def periods(prepared):
    return list(prepared.table["period"][::2])


def fitted(reading):
    return Fitted(covariates=("price",), text=(), brands=("a", "b"), reading=reading)


@pytest.mark.parametrize("day", range(7))
def test_periods_are_the_weeks_of_pandas(day):
    weeks = DAYS.to_period(f"W-{WEEKDAYS[day - 1][:3].upper()}")
    found = period_of(pd.Series(DAYS), "week", week_start=WEEKDAYS[day])
    assert list(found) == list(weeks.factorize()[0] + 1)


@pytest.mark.parametrize(
    ("dates", "heading", "options"),
    [
        (SUNDAYS, "date", {}),
        pytest.param(SUNDAYS + pd.Timedelta(days=6), "week_ending", {}, marks=pytest.mark.slow),
        pytest.param(DAYS, "date", {"week_start": "sunday"}, marks=pytest.mark.slow),
    ],
)
def test_drivers_follow_the_tables_weeks(dates, heading, options):
    weekly = read(dates, heading, **options)
    assert weekly.series(DAILY) == {"x": {1: 3, 2: 10, 3: 17, 4: 24}}
    assert read(dates, heading, "fortnight", **options).series(DAILY) == {"x": {1: 6.5, 2: 20.5}}
    assert prepare(weekly.to_keep(), TableOptions()).series(DAILY) == weekly.series(DAILY)


def test_an_event_follows_them_too():
    event = Event(name="fair", first=date(2023, 1, 8), last=date(2023, 1, 14))
    found = read_drivers([event], "week", date(2023, 1, 1), [1], week_start="sunday")["fair"]
    assert [found[period] for period in (1, 2, 3)] == [0, 1, 0]


def test_a_new_table_takes_the_fits_weeks():
    fit = fitted(read(SUNDAYS).reading)
    assert periods(read(DAYS[6:9], fitted=fit)) == [1, 2, 2]
    assert periods(read(SUNDAYS[:2] + pd.Timedelta(days=4), fitted=fit)) == [1, 2]
    with pytest.raises(InputError, match="the fit numbers the periods itself"):
        prepare(read(DAYS).to_keep(), TableOptions(period_unit="week", fitted=fit))


def test_a_fit_that_stored_no_weekday_keeps_its_mondays():
    fit = fitted(TableReading.model_validate({"first_date": "2023-01-01"}))
    assert periods(read(DAYS[6:9], fitted=fit)) == [2, 2, 3]
    assert periods(read(DAYS[:2])) == [1, 2]
