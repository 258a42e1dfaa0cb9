"""Series as statistical offices publish them, and the days that their dates stand for."""

from datetime import date

import pandas as pd
import pytest

from hdflogit.models.terms.drivers import values_in
from hdflogit.support.errors import InputError
from hdflogit.tables.series.drivers import read_drivers

START = date(2023, 1, 2)  # a Monday
MONTHS = pd.period_range("2022-11", "2023-06", freq="M")
RATES = pd.Series([4.5 + place for place in range(len(MONTHS))], MONTHS, name="rate")
EXPECTED = {1: 6.5, 2: 7.5, 3: 8.5, 4: 9.5, 5: 10.5, 6: 11.5}


@pytest.fixture
def read(tmp_path):
    def read(source, unit="month", periods=(1, 2, 3), **more):
        if isinstance(source, str):
            (path := tmp_path / "series.csv").write_text(source)
            source = path
        (values,) = read_drivers([source], unit, START, periods, **more).values()
        return values

    return read


def rows(pattern, step=1):
    """A line for each month, from a pattern for strftime in which @ is the value."""
    lines = [m.strftime(pattern).replace("@", str(rate)) + "\n" for m, rate in RATES.items()]
    return "".join(lines[::step])


DOWNLOADS = {
    "FRED": "observation_date,UNRATE\n2022-10-01,.\n" + rows("%Y-%m-01,@") + "2023-07-01,\n",
    "Eurostat": "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + rows("ESTAT:UNE(1.0),01/04/26 11:00:00,M,DE,%Y-%m,@,")
    + "ESTAT:UNE(1.0),01/04/26 11:00:00,M,DE,2023-07,:,c\n",
    "ECB": "DATE,TIME PERIOD,HICP\n" + rows("%Y-%m-%d,%Y%b,@"),
    "BLS": "Series ID,Year,Period,Label,Value\n" + rows("LNS1,%Y,M%m,%Y %b,@"),
    "BLS, newest first": "series_id\tyear\tperiod\tvalue\tfootnote_codes\n"
    + rows("LNS1\t%Y\tM%m\t@\t", step=-1)
    + "LNS1\t2022\tM13\t99\tP\n",
    "Statistics Canada": "REF_DATE,GEO,UOM_ID,VECTOR,VALUE,STATUS,DECIMALS\n"
    + rows("%Y-%m,Canada,239,v1,@,,1"),
    "ONS": "Title,Rate\nCDID,MGSX\nRelease date,14-05-2024\nImportant notes,\n2022,99\n"
    + "2023 Q1,99\n"
    + rows("%Y %b,@"),
    "titles and notes": "Jobless, in percent\n\nMonth,Rate\n"
    + rows("%b %Y,@")
    + "\nSource: ours\n",
    "semicolons": "Zeit;Quote\n" + rows("%Y-%m;@").replace(".", ",") + "Stand: Mai 2024, Bonn\n",
    "year and month": "year,month,rate\n" + rows("%Y,%m,@"),
    "year and month's name": "year,month,rate\n" + rows("%Y,%B,@"),
    "a country on every row": "country,period,rate\n" + rows("Chile,%Ym%m,@"),
    "no heading over the dates": RATES.to_csv(),
    "an index of periods": RATES,
    "an index of month ends": RATES.to_timestamp(how="end"),
    "an index in a time zone": RATES.to_timestamp().tz_localize("Asia/Tokyo"),
    "last days": RATES.set_axis(pd.date_range("2022-11", periods=8, freq="ME")).to_csv(),
    "day first": "date,rate\n" + rows("01/%m/%Y,@"),
    "month first": "date,rate\n" + rows("%m/01/%Y,@"),
    "a total": "geo,date,rate\n" + rows("DE,%Y-%m,@") + "Total,,64\n",
    "a DataFrame with a title": pd.DataFrame(
        [["geo", "date", "rate"], *(["DE", str(month), rate] for month, rate in RATES.items())],
        columns=["Jobless", "Unnamed: 1", "Unnamed: 2"],
    ),
    "middles": "date,rate\n" + rows("%Y-%m-15,@"),
    "last working days": RATES.set_axis(pd.date_range("2022-11", periods=8, freq="BME")),
    "first working days": RATES.set_axis(pd.date_range("2022-11", periods=8, freq="BMS")),
}


QUICK = ("FRED", "Eurostat", "BLS", "last days", "an index of periods")


@pytest.mark.parametrize(
    "kind",
    [pytest.param(kind, marks=[pytest.mark.slow] * (kind not in QUICK)) for kind in DOWNLOADS],
)
def test_each_month_gets_its_own_value(read, kind):
    assert read(DOWNLOADS[kind]) == EXPECTED


def test_a_workbook_may_have_a_sheet_that_describes_it(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "fred.xlsx") as book:
        pd.DataFrame([["UNRATE", "Rate", "Updated"]] * 2).to_excel(book, sheet_name="README")
        RATES.to_timestamp().rename_axis("observation_date").to_excel(book, sheet_name="Monthly")
    assert read(tmp_path / "fred.xlsx") == EXPECTED


@pytest.mark.slow
@pytest.mark.parametrize(
    "dates",
    [
        "2022Q4,2023Q1,2023Q2",
        "2022-Q4,2023-Q1,2023-Q2",
        "Q4 2022,Q1 2023,Q2 2023",
        "4Q2022,1Q2023,2Q2023",
        "2022-10-01,2023-01-01,2023-04-01",
        "2022-11-15,2023-02-15,2023-05-15",
        "2022-12-31,2023-03-31,2023-06-30",
        "Dec-2022,Mar-2023,Jun-2023",
    ],
)
def test_a_quarter_holds_for_its_three_months(read, dates):
    table = pd.DataFrame({"date": dates.split(","), "gdp": [5, 7, 9]})
    assert read(table) == {1: 7, 2: 7, 3: 7, 4: 9, 5: 9, 6: 9}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "dates", "quarters"),
    [
        ("year", [2022, 2023], [7, 7, 7, 7]),
        ("TIME_PERIOD", ["2022", "2023"], [7, 7, 7, 7]),
        ("date", ["2022-12-31", "2023-12-31"], [7, 7, 7, 7]),
        ("date", ["2023-06-30", "2024-06-30"], [5, 5, 7, 7, 7, 7]),
        ("date", ["2023-S1", "2023-S2"], [5, 5, 7, 7]),
    ],
)
def test_years_and_half_years(read, heading, dates, quarters):
    found = read(pd.DataFrame({heading: dates, "gdp": [5, 7]}), "quarter")
    assert found == dict(enumerate(quarters, start=1))


def weekly(heading, first):
    return pd.DataFrame({heading: pd.date_range(first, periods=4, freq="7D"), "x": [0, 7, 0, 0]})


@pytest.mark.parametrize(
    ("heading", "first", "second_and_third"),
    [
        ("date", "2023-01-02", [7, 0]),
        ("Week ending", "2023-01-08", [7, 0]),
        ("week_start", "2023-01-08", [1, 6]),
        ("date", "2023-01-07", [6, 0]),  # a Saturday
        ("observation_date", "2023-01-04", [3, 0]),  # a Wednesday
    ],
)
def test_a_week_is_dated_by_its_start_or_its_end(read, heading, first, second_and_third):
    found = read(weekly(heading, first), "week")
    assert [found[2], found[3]] == pytest.approx(second_and_third)


def test_sundays_must_say_which_they_are_unless_the_periods_start_on_them(read, caplog):
    sundays = weekly("date", "2023-01-01")
    with pytest.raises(InputError, match=r"Sundays.*'week_start' or 'week_ending'"):
        read(sundays, "week")
    assert read(sundays, "week", week_start="sunday") == {1: 0, 2: 7, 3: 0, 4: 0}
    assert read(sundays) == {1: 7 / 4} and "taken as starts" in caplog.text


def test_a_daily_series_may_skip_easter(read):
    days = pd.bdate_range("2023-01-02", "2023-04-30").drop(["2023-04-07", "2023-04-10"])
    assert read(pd.Series(2.0, days, name="fx"), periods=[1, 4]) == dict.fromkeys([1, 2, 3, 4], 2)


@pytest.mark.parametrize("how", ["start", "end"])
def test_a_gap_stops_only_the_periods_that_it_lies_in(read, how):
    months = pd.period_range("2022-01", "2023-12", freq="M")
    series = pd.Series(1.0, months, name="rate").drop(["2022-05", "2023-08"]).to_timestamp(how=how)
    assert list(read(series)) == [1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12]
    with pytest.raises(InputError, match=r"gap between 2023-07-.. and 2023-09-.., in period 3"):
        read(series, "quarter")
    with pytest.raises(InputError, match=r"no value for period 3\. Fill that gap"):
        values_in({"rate": read(series, "quarter", [1, 2])}, [3])


def test_faults_long_before_the_choices_do_not_matter(read):
    assert (
        read("date,rate\n1952-11-01,x\n1953-02-01,1\n1953-02-01,2\n" + rows("%Y-%m-01,@"))
        == EXPECTED
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("geo,time,value\n" + rows("DE,%Y-%m,@") + rows("FR,%Y-%m,@"), "differ in 'geo'"),
        ("Year,Jan,Feb\n2022,1,2\n2023,3,4\n", "a column for each part of the year"),
        ("month,rate\n1,4\n2,5\n", "row 2 .*expected a date"),
        ("date,rate\n" + rows("%Y-%m-01,@") + "2023-13-01,4\n", "row 10, .*'2023-13-01'"),
        ("when,rate\nsoon,34000\nlater,35000\n", "needs a column 'period' or 'date'"),
    ],
)
def test_what_cannot_be_one_dated_series_is_explained(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
