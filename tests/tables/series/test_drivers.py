"""Outside series, as users save them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from hdflogit.models.terms.drivers import require_distinct_changes, values_in
from hdflogit.support.errors import InputError
from hdflogit.tables.prepare import prepare
from hdflogit.tables.series.drivers import Event, read_drivers
from hdflogit.tables.settings import TableOptions

START = date(2020, 1, 6)  # a Monday
MONTHLY = pd.DataFrame(
    {"date": pd.date_range("2019-10-01", periods=15, freq="MS"), "rate": range(15)}
)


def read(source, unit="quarter", first_date=START, periods=(1, 4)):
    return read_drivers([source], unit, first_date, periods)


def test_a_period_takes_the_mean_over_its_days():
    by_quarter = read(MONTHLY)["rate"]
    assert list(by_quarter) == [1, 2, 3, 4]
    assert by_quarter[1] == pytest.approx(np.average([3, 4, 5], weights=[31, 29, 31]))
    by_week = read(MONTHLY, "week")["rate"]
    assert by_week[3] == 3 and by_week[4] == pytest.approx((5 * 3 + 2 * 4) / 7)


@pytest.mark.parametrize("seed", range(3))
def test_rows_may_come_in_any_order(seed):
    assert read(MONTHLY.sample(frac=1, random_state=seed)) == read(MONTHLY)


def test_a_spreadsheets_file_reads_as_a_clean_one(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text(
        "Period;Jobless  Rate;Strike\r\n1;4,5;0\r\n\r\n2;5,25;1\r\n3;;0\r\n", "utf-8-sig"
    )
    assert read(path) == {"jobless rate": {1: 4.5, 2: 5.25}, "strike": {1: 0, 2: 1, 3: 0}}


def test_an_event_covers_a_share_of_a_period():
    by_date = read(Event(name="Strike", first=date(2020, 1, 11), last=date(2020, 1, 19)), "week")
    assert [by_date["strike"][t] for t in (1, 2, 3, 50)] == pytest.approx([2 / 7, 1, 0, 0])
    assert list(read(Event(name="a", first=2, last=3))["a"].values())[:5] == [0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MONTHLY.drop(index=5), "gap between 2020-02-01 and 2020-04-01"),
        (MONTHLY.assign(rate=MONTHLY["rate"].mask(MONTHLY.index == 5)), "gap between"),
        (pd.concat([MONTHLY, MONTHLY[:1]]), "each date once"),
        (MONTHLY.assign(rate="high"), "column 'rate': expected a number"),
        (MONTHLY[["rate"]], "needs a column 'period' or 'date'"),
        (MONTHLY[["date"]], "one for each series"),
    ],
)
def test_a_bad_table_is_explained(table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def test_dates_need_a_calendar():
    with pytest.raises(InputError, match="--first-date"):
        read(MONTHLY, first_date=None)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"a": {1: 1, 3: 2, 4: 0}}, "no value for period 2. Fill that gap"),
        ({"a": {1: 1, 2: 2}}, "no value for period 3. A forecast needs"),
        ({"a": {1: 7, 2: 7, 3: 7, 4: 9}}, "'a' is constant over the training periods"),
        ({"a": {1: 1, 2: 2, 3: 4}, "b": {1: 3, 2: 5, 3: 9}}, "'b' follows from the others"),
    ],
)
def test_a_series_that_can_explain_nothing_is_refused(series, message):
    with pytest.raises(InputError, match=message):
        require_distinct_changes(series, (1, 2, 3))
    assert values_in({"a": {1: 1, 2: 2}}, [2]).tolist() == [[2]]


def test_the_order_of_day_and_month_holds_for_the_drivers_too():
    days = ["01/01/2020", "01/02/2020", "01/03/2020"]
    choices = pd.DataFrame(
        {"household": 1, "date": np.repeat(days, 2), "brand": ["a", "b"] * 3, "chosen": [1, 0] * 3}
    ).assign(occasion=np.repeat([1, 2, 3], 2), price=[1, 2, 3, 2, 1, 3])
    prepared = prepare(choices, TableOptions(period_unit="month", format={"date_order": "dmy"}))
    found = prepared.series(pd.DataFrame({"date": days, "rate": [4, 6, 5]}))
    assert found == {"rate": {1: 4, 2: 6, 3: 5}}
