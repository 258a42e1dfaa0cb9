"""From a user's table, or from receipts, to trips; and the stock that follows from them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdflogit
from hdflogit.demand.history import History
from hdflogit.design.coding import build_design
from hdflogit.panel.all_trips import visits_of
from hdflogit.panel.trips import purchases_of, trips_of, with_capped_units
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import Coding

TRIPS = pd.DataFrame(
    [
        ("h", 1, "2024-01-01", "A", 1, 2, 3.0),
        ("h", 1, "2024-01-01", "B", 1, 1, 2.0),
        ("h", 2, "2024-01-04", "A", 0, None, 3.0),
        ("h", 2, "2024-01-04", "B", 0, 0, 2.5),
        ("h", 3, "2024-01-11", "A", 0, 4, 3.5),
        ("h", 3, "2024-01-11", "B", 1, 4, 2.0),
    ],
    columns=["household", "occasion", "date", "brand", "chosen", "qty", "price"],
)


def read(table, **options):
    return hdflogit.read_table(table, demand=True, **{"units": "qty"} | options)


def history_of(table):
    design = build_design(purchases_of(table), 0, Coding(reference_brands={"all": "A"}))
    return History.of(trips_of(table, "week", Coding()), design, 0)


def test_a_trip_may_buy_no_brand_or_two():
    table = read(TRIPS)
    history = history_of(table)
    assert history.units.tolist() == [[2, 1], [0, 0], [0, 4]]
    assert list(np.diff(history.day)) == [3, 7]
    choices = purchases_of(table)
    assert list(choices.query("chosen == 1")["brand"]) == ["A", "B", "B"]
    assert list(choices.groupby("occasion").size()) == [2, 2, 2]
    assert list(choices.columns[6:]) == ["price", "trip_order"]


def test_the_order_of_rows_the_layout_and_reading_twice_change_nothing():
    table = read(TRIPS)
    pd.testing.assert_frame_equal(read(TRIPS[::-1]), table)
    pd.testing.assert_frame_equal(read(table, units=None), table)
    wide = TRIPS.loc[[2, 4], ["household", "occasion", "date", "qty"]]
    wide = wide.assign(choice=["", "B"], price_A=[3, 3.5], price_B=[2.5, 2])
    long = TRIPS[2:].replace({"brand": {"A": "a"}})  # a heading alone does not tell a name's case
    pd.testing.assert_frame_equal(read(wide), read(long))


@pytest.mark.parametrize(
    ("row", "units", "expected"),
    [
        (0, 0, "whole"),
        (0, -1, "whole"),
        (5, 1.5, "whole"),
        (1, None, "qty"),
        (1, "two", "two"),
        (3, 2, "0 or empty"),
    ],
)
def test_bad_units_are_refused_by_their_row(tmp_path, row, units, expected):
    table = TRIPS.astype({"qty": object})
    table.loc[row, "qty"] = units
    table.to_csv(tmp_path / "trips.csv", index=False)
    with pytest.raises(InputError, match=rf"trips.csv, row {row + 2}.*{expected}"):
        read(tmp_path / "trips.csv")


def test_units_are_never_a_covariate_and_mark_a_table_of_trips():
    table = read(TRIPS, units=None)
    assert "qty" not in table
    assert table["units_bought"].sum() == 7
    assert read(TRIPS.drop(columns="qty"), units=None)["units_bought"].sum() == 3
    with pytest.raises(InputError, match="both 'quantity' and 'qty'"):
        read(TRIPS.assign(quantity=1), units=None)
    assert hdflogit.read_table(TRIPS, units="qty")["units_bought"].sum() == 7
    with pytest.raises(InputError, match="--no-purchase counts no units"):
        hdflogit.read_table(TRIPS, units="qty", no_purchase=True)


def test_an_absurd_quantity_is_capped_and_counted(caplog):
    purchases = pd.DataFrame({"category": "c", "units": [1] * 150 + [5] * 50 + [9000]})
    capped, counts = with_capped_units(purchases)
    assert list(capped["units"][-2:]) == [5, 15]
    assert counts == {"c": {"cap": 15, "purchases": 1}}
    assert "1 purchase(s) of more than 15 units" in caplog.text


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 28))
def test_a_households_stock_does_not_know_its_later_purchases(seed, trip):
    rng = np.random.default_rng(seed)
    units = (rng.random((30, 2)) < 0.3) * rng.integers(1, 4, (30, 2))
    history = history_of(read(TRIPS))._replace(
        household=np.zeros(30, int),
        day=np.sort(rng.uniform(0, 200, 30)),
        units=units,
        is_known=np.ones(30, bool),
        is_training=np.zeros(30, bool),
    )
    more = units + (np.arange(30) >= trip)[:, None]
    before, after = (history._replace(units=bought).stock().level for bought in (units, more))
    np.testing.assert_array_equal(before[:, : trip + 1], after[:, : trip + 1])
    assert after[1, trip + 1] > before[1, trip + 1]


def test_weeks_stand_for_trips_only_where_the_source_has_no_others():
    weeks = pd.DataFrame({"week": pd.date_range("2024-01-01", periods=3, freq="7D"), "period": 1})
    seen = pd.DataFrame({"household": list("hhhx"), "trip": list("abcd"), "store": list("1221")})
    seen = seen.assign(week=weeks["week"].to_numpy()[[0, 0, 2, 0]], moment=range(4))
    ledger = Ledger("trips", "trips")
    visits, _, kind = visits_of(seen, seen.iloc[[0, 2]], weeks, False, ledger)
    assert (sorted(visits["trip"]), kind) == (["a", "b", "c"], "trips")
    assert list(ledger.table()["rows_dropped"]) == [0, 1, 0]
    visits, bought, kind = visits_of(seen[:0], seen.iloc[[0, 2]], weeks, True, ledger)
    assert (list(visits["store"]), kind) == (["1", "1", "2"], "weeks")
    assert list(bought["trip"]) == list(visits["trip"][[0, 2]])
