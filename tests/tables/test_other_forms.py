"""The same choices, written as people write them, give the same table or a warning that helps."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdflogit
from hdflogit.formats.dates import readings
from hdflogit.support.errors import InputError

BRANDS = np.array(["a", "b", "c"])
RNG = np.random.default_rng(0)
PRICES, PICKS = RNG.uniform(1, 3, (12, 3)).round(2), np.arange(12) % 3
TASKS = pd.DataFrame({"id": np.arange(12) // 4 + 1, "task": np.arange(12) + 1})
LONG = TASKS.loc[np.repeat(range(12), 3)].reset_index(drop=True)
LONG = LONG.assign(brand=np.tile(BRANDS, 12), choice=np.eye(3, dtype=int)[PICKS].ravel())
LONG = LONG.assign(price=PRICES.ravel())
NUMBERED = LONG.assign(brand=np.tile([1, 2, 3], 12))
OPTED_OUT = np.arange(12) >= 9


def wide(choice, headings=("price1", "price2", "price3")):
    return TASKS.assign(choice=choice, **dict(zip(headings, PRICES.T, strict=True)))


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        table.to_csv(tmp_path / "table.csv", index=False)
        return hdflogit.read_table(tmp_path / "table.csv", **options)

    return read


def paid(table):
    return sorted(table.loc[table["chosen"] == 1, "price"])


NAMED = ("price_a", "price_b", "price_c")
FORMS = {
    "codes as decimals": (wide(PICKS + 1.0, NAMED), {"alternatives": ["a", "b", "c"]}),
    "choice1": (wide([f"choice{n + 1}" for n in PICKS]), {}),
    "choice1, listed": (wide([f"choice{n + 1}" for n in PICKS]), {"alternatives": list("123")}),
    "headings from 0": (wide(PICKS, ("price0", "price1", "price2")), {}),
    "number on the first row": (
        NUMBERED.assign(choice=np.outer(PICKS + 1, [1, 0, 0]).ravel()),
        {},
    ),
    "no column of alternatives": (LONG.drop(columns="brand"), {}),
    "one choice a person": (LONG.assign(id=LONG["task"]).drop(columns="task"), {}),
    "only the occasion": (LONG.drop(columns="id"), {}),
    "no id at all": (wide(BRANDS[PICKS], NAMED).drop(columns=["id", "task"]), {}),
    "a stem for availability": (
        wide(BRANDS[PICKS], NAMED).assign(stocked_a=1, stocked_b=1, stocked_c=1),
        {"available": "stocked"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_it_is_read_with_no_warning(read, form, caplog):
    table = read(FORMS[form][0], **FORMS[form][1])
    assert paid(table) == sorted(PRICES[range(12), PICKS])
    assert (len(table), table["brand"].nunique(), table.columns[-1]) == (36, 3, "price")
    assert not caplog.text


def test_a_long_table_has_no_stem_for_availability(read):
    with pytest.raises(InputError, match="has no column 'stock'"):
        read(LONG.assign(in_stock=1), available="stock")


def test_a_household_under_an_unusual_name_is_not_passed_over(read, caplog):
    table = LONG.rename(columns={"id": "shopper"})
    assert read(table)["household"].nunique() == 12 and "'shopper' says who chose" in caplog.text
    assert read(table, household="shopper")["household"].nunique() == 3


@pytest.mark.parametrize(
    ("code", "alternatives"),
    [
        (4, "1 2 3 none"),
        (4, "1=1 2=2 3=3 4=none"),
        (0, "0=none 1=1 2=2 3=3"),
        (0, "1 2 3"),
        (0, ""),
    ],
)
def test_a_numbered_opt_out(read, code, alternatives):
    choices = wide(np.where(OPTED_OUT, code, PICKS + 1))
    table = read(choices, alternatives=alternatives.split() or None, no_purchase=True)
    counts = table.groupby("brand")["chosen"].agg(["sum", "size"])
    assert counts.to_dict("index") == {
        brand: {"sum": 3, "size": 12} for brand in ("1", "2", "3", "No purchase")
    }


@pytest.mark.parametrize("price", [0, None])
def test_a_row_called_none_is_the_outside_option(read, price):
    rows = LONG.assign(brand=LONG["brand"].replace("c", "None"))
    table = read(
        rows.assign(price=rows["price"].mask(rows["brand"] == "None", price)), no_purchase=True
    )
    outside = table[table["brand"] == "No purchase"]
    assert (len(table), len(outside), outside["chosen"].sum(), outside["price"].sum()) == (
        36,
        12,
        4,
        0,
    )


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("code", [0, 999, -99])
def test_a_code_for_an_absent_brand_is_refused_and_the_remedies_work(read, layout, code, caplog):
    def with_code(code):
        if layout == "long":
            return LONG.assign(price=LONG["price"].mask(LONG.index.isin([2, 5]), code), promo=0)
        table = wide(BRANDS[PICKS], NAMED).assign(promo_a=0, promo_b=0, promo_c=0)
        return table.assign(price_c=table["price_c"].mask(table.index < 2, code))

    rows = "4, 7" if layout == "long" else "2, 3"
    with pytest.raises(InputError, match=f"the price of c is {code} on rows {rows},"):
        read(with_code(code))
    flags = ["available"] if layout == "long" else ["available_a", "available_b", "available_c"]
    assert len(read(with_code(code).assign(**dict.fromkeys(flags, 1)))) == 36
    with pytest.warns(UserWarning, match="rows dropped: 2 "):
        assert len(read(with_code(None))) == 34
    assert not caplog.text


@pytest.mark.parametrize("heading", ["prcie_c", "price_cc", "cost of c"])
def test_a_mistyped_heading_is_noticed(read, heading, caplog):
    read(wide(BRANDS[PICKS], (*NAMED[:2], heading)).assign(promo_a=0, promo_b=1, promo_c=0))
    assert "no column 'price_c', so the price of c is 0" in caplog.text


MONTHS = pd.date_range("2023-10-01", periods=6, freq="MS")


@pytest.mark.parametrize(
    "spelling",
    ["%Y%m", "%b-%y", "%b%Y", "%B %Y", "%m/%Y", "%Ym%m", "15%b%Y:00:00:00", "%G-W%V-%u", "%s000"],
)
def test_spellings_of_months(read, spelling):
    dates = [(month + pd.Timedelta(days=14)).strftime(spelling) for month in MONTHS]
    table = read(LONG.assign(date=np.repeat(dates, 6)), period_unit="month")
    assert list(table.groupby("period").size().items()) == [(n, 6) for n in range(1, 7)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (["2020-W53", "2021w1"], ["2020-12-28", "2021-01-04"]),
        (["202352", "202401"], ["2023-12-25", "2024-01-01"]),
        (["Q3 2020", "2020h2"], ["2020-07-01", "2020-07-01"]),
        (["Oct-03", "Oct-10", "Oct-17"], ["NaT"] * 3),  # days with no year
    ],
)
def test_weeks_and_quarters(text, expected):
    assert [str(day)[:10] for day in readings(pd.Series(text))["dmy"]] == expected


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.from_regex(r"(\d{1,13}|[wmqh]|oct|[-/: ]|\w){0,5}", fullmatch=True), min_size=1))
def test_any_text_is_a_date_or_none(text):
    assert all(own.dtype.kind == "M" for own in readings(pd.Series(text, dtype=str)).values())


@pytest.mark.parametrize(
    ("codes", "unit"),
    [
        ([202311, 202312, 202401], "month"),
        ([202351, 202352, 202401], "week"),
        ([20231215, 20240115, 20240215], "month"),
        ([1702600000, 1705300000, 1708000000], "month"),
    ],
)
def test_calendar_codes_as_periods_are_noticed_and_the_remedy_works(read, codes, unit, caplog):
    table = LONG.assign(period=np.repeat(codes, 12))
    read(table)
    assert "periods apart. Give --date period" in caplog.text
    assert sorted(read(table, date="period", period_unit=unit)["period"].unique()) == [1, 2, 3]


@pytest.mark.parametrize(
    ("counting", "unit", "numbers", "periods"),
    [("day", "week", [1, 7, 8], [1, 2]), ("week", "quarter", [13, 14, 53], [1, 2, 5])],
)
def test_days_and_weeks_are_grouped(read, counting, unit, numbers, periods):
    table = LONG.assign(when=np.repeat(numbers, 12))
    grouped = read(table, period="when", time_unit=counting, period_unit=unit)
    assert sorted(grouped["period"].unique()) == periods


@pytest.mark.parametrize("program", ["Stata", "SPSS"])
def test_labelled_values(tmp_path, program):
    table = NUMBERED.assign(promo=LONG.index % 2)
    labels = {"choice": {0: "Not chosen", 1: "Chosen"}, "promo": {0: "Regular", 1: "On deal"}}
    labels["brand"] = dict(enumerate(map(str, BRANDS), start=1))
    if program == "Stata":
        table.to_stata(tmp_path / "file", write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(table, tmp_path / "file", variable_value_labels=labels)
    expected = hdflogit.read_table(LONG.assign(promo=LONG.index % 2))
    pd.testing.assert_frame_equal(hdflogit.read_table(tmp_path / "file"), expected)

    (tmp_path / "cut").write_bytes((tmp_path / "file").read_bytes()[:300])
    with pytest.raises(hdflogit.InputError, match="truncated or damaged"):
        hdflogit.read_table(tmp_path / "cut")
