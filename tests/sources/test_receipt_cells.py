"""Receipts get a table's care for ids, spellings and odd values, in what the question uses."""

import numpy as np
import pandas as pd
import pytest
from exports import DAY, PRODUCTS, bought, dropped, one_trip_each, read, weekly

from hdflogit import InputError
from hdflogit.sources.reading import OUTSIDE, UNKNOWN, UNVISITED
from hdflogit.sources.receipts import export
from hdflogit.sources.receipts.lines import NO_HOUSEHOLD, UNPLACED
from hdflogit.sources.receipts.plausibility import IMPLAUSIBLE

LINES = weekly()


def csv(*tables):
    return pd.concat(tables).to_csv(index=False)


def with_shared(name, trips):
    return csv(LINES, *(LINES[:1].assign(household=name, trip=str(n)) for n in range(trips)))


def test_an_id_with_far_more_trips_than_any_other_is_questioned(tmp_path):
    remedies = r'`anonymous_ids: \["77"\]` .* `anonymous_ids: \[\]`'
    with pytest.raises(InputError, match=rf"'77' has 48 trips, .* over 4\. .*{remedies}"):
        read(tmp_path, with_shared("77", 48))
    extract = read(tmp_path, with_shared("77", 48), anonymous_ids=[77])
    assert dropped(extract)[NO_HOUSEHOLD] == 48 and len(extract.trips) == 48


@pytest.mark.slow
def test_such_an_id_can_be_kept_and_a_keen_shopper_is_not_questioned(tmp_path):
    assert len(read(tmp_path, with_shared("77", 48), anonymous_ids=[]).trips) == 96
    keen = LINES[:1].assign(household="77").loc[[0] * 40].assign(trip=range(40))
    assert len(read(tmp_path, csv(weekly(weeks=10), keen)).trips) == 160
    with pytest.raises(InputError, match="'0' has 40 trips"):
        read(tmp_path, csv(weekly(weeks=10), keen.assign(household="0")))


@pytest.mark.slow
def test_a_shared_id_shows_in_its_lines_where_receipts_have_no_numbers(tmp_path):
    lines = csv(
        *(part.drop(columns="trip") for part in (LINES, *[LINES.assign(household="x")] * 6))
    )
    with pytest.raises(InputError, match="'x' has 576 lines, and no other household has over 8"):
        read(tmp_path, lines)


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """The clean lines in other spellings, among lines that are no purchase of the study's."""
    lines = LINES.assign(store=np.resize(["Main St", "Main St", "MAIN  ST "], len(LINES)))
    lines["product"] = np.where(lines.index % 3, lines["product"] + ".0", " 00" + lines["product"])
    lines.loc[1, "product"] = LINES["product"][1].translate({48 + n: 0xFF10 + n for n in range(10)})
    first = lines[:1]
    others = [first.assign(household=name) for name in ("", "NULL", "NA", "\\N")]
    others += [first.assign(product="90", units="a few", spend="?"), first.assign(product="55")]
    others += [first.assign(product="90", date=date) for date in ("soon", "1900-01-01")]
    others += [first.assign(trip="8", spend="9999"), first.assign(trip="9", units="4e12")]
    others += [pd.DataFrame([lines.columns], columns=lines.columns)]
    products = PRODUCTS + "13,pasta ,ALBA\n14,Pasta,Alba\n11,Pasta,Alba\n90,Drinks,Other\n,Milk,X\n"
    prices = f"store,date,product,price,available\nmain st,{DAY},11,2,1\nmain st,{DAY},12,,\n"
    prices += f"main st,{DAY},13,gone,0\nmain st,{DAY},14,2,\nmain st,never,90,?,?\nFar,?,11,?,?\n"
    folder = tmp_path_factory.mktemp("untidy")
    extract = read(folder, csv(lines, *others), products, prices)
    return extract, pd.read_parquet(folder / "prices.parquet").set_index("product").sort_index()


def test_spellings_of_ids_stores_brands_and_categories_are_one(untidy):
    extract, prices = untidy
    assert extract.purchases["brand"].value_counts().to_dict() == {"Alba": 24, "Brio": 24}
    assert {*extract.purchases["store"], *extract.trips["store"], *prices["store"]} == {"Main St"}
    assert list(prices["brand"]) == ["Alba", "Brio", "Alba", "Alba"]


def test_lines_that_the_question_does_not_use_are_counted_and_not_judged(untidy):
    assert dropped(untidy[0]) == {
        "Repeated header": 1,
        UNKNOWN: 1,
        UNPLACED: 2,
        OUTSIDE: 49,
        NO_HOUSEHOLD: 4,
        IMPLAUSIBLE: 2,
    }
    assert dropped(untidy[0], "store rows") == {OUTSIDE: 1, UNVISITED: 1}
    assert dropped(untidy[0], "product rows") == {"No product": 1, "Repeated row": 2}


def test_store_prices_can_say_that_a_product_was_off_the_shelf(untidy):
    prices = untidy[1]
    assert list(prices["available"]) == [True, False, False, None]
    np.testing.assert_array_equal(prices["price"], [2, np.nan, np.nan, 2])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("11,Rice,Alba", "'category': product '11' has 'Pasta' in row 2 and 'Rice' in row 5"),
        ("12,Pasta,Cima", "'brand': product '12' has 'Brio' in row 3 and 'Cima' in row 5"),
        ("4.01E+12,Pasta,Cima", "row 5, column 'product'.*rounded"),
        (",Pasta,Cima", "row 5, column 'product': expected an id"),
    ],
)
def test_a_fault_among_the_studys_products_is_named(row, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, csv(LINES), f"{PRODUCTS}{row}\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("units", "two", "expected a number, found 'two'. Correct it. 2 rows have this fault"),
        ("units", "", "expected a number, found an empty cell"),
        ("spend", "", "expected a number, found an empty cell"),
        ("date", "soon", "expected a date, found 'soon'"),
        ("date", "1970-01-01", "expected a date within a year of the others"),
        ("trip", "NULL", "expected an id"),
        ("trip", "1.2E+11", "expected an id.*rounded"),
        ("product", "4.01E+12", "expected an id.*rounded"),
        ("household", "1.6123e+18", "expected an id.*rounded"),
    ],
)
def test_a_bad_cell_of_a_purchase_is_named_in_any_chunk(
    column, cell, message, tmp_path, monkeypatch
):
    monkeypatch.setattr(export, "CHUNK_ROWS", 40)
    lines = LINES.copy()
    lines.loc[[60, 70], column] = cell
    with pytest.raises(InputError, match=f"row 62, column '{column}': {message}"):
        read(tmp_path, csv(lines))


@pytest.mark.slow
def test_long_ids_that_floats_have_rounded_are_refused(tmp_path):
    lines = LINES.assign(household=LINES["household"].str[1:].astype(float) + 1.6e18)
    with pytest.raises(InputError, match=r"row 1, column 'household'.*rounded"):
        read(tmp_path, lines)


@pytest.mark.slow
def test_cents_among_dollars_are_refused(tmp_path):
    lines = LINES.assign(spend=np.where(LINES["date"] == DAY, "200", "2"))
    with pytest.raises(InputError, match=r"row 2: product '11' .* at 200, and usually 1 at 2\. 12"):
        read(tmp_path, csv(lines))


@pytest.mark.slow
def test_ids_that_differ_only_in_their_zeros_stay_apart_if_both_are_products(tmp_path):
    receipts = one_trip_each({"a": ["11,1,2"], "b": ["011,1,3"], "c": ["0011,1,4"]})
    extract = read(tmp_path, receipts, PRODUCTS + "011,Pasta,Cima\n")
    assert bought(extract) == {"a": (1, 2), "b": (1, 3)}
    assert list(extract.purchases["brand"]) == ["Alba", "Cima"]


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%S-05:00", "%d/%m/%Y %I:%M %p", None])
def test_times_keep_their_local_day_and_their_order(spelling, tmp_path):
    times = pd.Series(pd.to_datetime(["2023-01-15 23:30", "2023-01-15 09:05", "2023-01-16 00:10"]))
    dates = times.dt.strftime(spelling) if spelling else times.dt.tz_localize("America/New_York")
    lines = LINES[:6:2].reset_index(drop=True).assign(date=dates)
    purchases = read(tmp_path, lines, week_start="monday").purchases
    assert list(pd.to_datetime(purchases["moment"], unit="s")) == list(times)
    assert list(purchases["week"].dt.day) == [9, 9, 16]
