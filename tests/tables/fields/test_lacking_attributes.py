"""An attribute that some alternatives never have, as a walk has no waiting time."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.tables.account import account
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

LONG = """id,alt,ride,wait,choice
1,car,25,NA,1
1,bus,29,9,0
1,walk,NA,NA,0
2,car,20,NA,0
2,bus,47,11,1
2,walk,NA,NA,0
3,car,34,NA,0
3,bus,18,4,0
3,walk,NA,NA,1
"""
WIDE = """id,ride.car,ride.bus,ride.walk,wait.car,wait.bus,wait.walk,choice
1,25,29,NA,NA,9,NA,car
2,20,47,NA,NA,11,NA,bus
3,34,18,NA,NA,4,NA,walk
"""


def frame(text):
    return pd.read_csv(StringIO(text))


def read(table):
    return prepare(table, TableOptions())


@pytest.mark.parametrize(("text", "mark"), [(LONG, "NA"), (LONG, ""), (WIDE, "-")])
def test_it_is_zero_for_those_and_the_cells_are_counted(text, mark, tmp_path):
    (path := tmp_path / "modes.csv").write_text(text.replace("NA", mark))
    prepared = read(path)
    assert list(prepared.table["brand"]) == ["bus", "car", "walk"] * 3
    assert list(prepared.table["ride"]) == [29, 25, 0, 47, 20, 0, 18, 34, 0]
    assert list(prepared.table["wait"]) == [9, 0, 0, 11, 0, 0, 4, 0, 0]
    said = "\n".join(account(prepared, path, "week"))
    assert "3 (ride is 0 for walk), 6 (wait is 0 for car, walk)" in said


def test_python_is_told_and_words_get_the_level_none():
    seats = ["own", "hard", None, "own", "soft", None, "own", "soft", None]
    with pytest.warns(UserWarning, match=r"3 \(seat is none for walk\)"):
        table = hdflogit.read_table(frame(LONG).assign(seat=seats))
    assert list(table["seat"][:3]) == ["hard", "own", "none"]


def test_each_category_is_judged_alone():
    town = frame(LONG).assign(category="town")
    table = read(pd.concat([town, town.fillna(2).assign(category="village")])).table
    assert list(table.query("brand == 'car'")["wait"]) == [0, 0, 0, 2, 2, 2]


def test_a_wide_brand_that_has_no_values_and_no_takers_is_not_on_offer():
    assert set(read(frame(WIDE)[:2]).table["brand"]) == {"bus", "car"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (frame(LONG.replace("47,11", "47,NA")), "row 5, column 'wait'.*write 0"),
        (frame(WIDE.replace("NA,11", "NA,NA")), "row 2, column 'wait.bus'.*write 0"),
        (frame(LONG.replace("ride", "price")), "column 'price'.*write 0"),
        (frame(LONG).assign(wait=["NA", "", "-"] * 3), "column 'wait'"),
        (frame(WIDE).assign(**{"wait.bus": np.nan}), "'wait' is empty for every brand"),
    ],
)
def test_a_gap_a_price_and_an_empty_column_are_not_guessed(table, message):
    with pytest.raises(hdflogit.InputError, match=message):
        read(table)


def test_in_new_offers_the_fit_tells_which_alternatives_lack_it(stored_fit):
    run = {"warmup": 20, "draws": 8, "warm_start_steps": 60}
    fit = hdflogit.load(stored_fit("modes", frame(LONG).fillna(0), "mnl", **run))
    offers = frame(LONG)[:3].drop(columns="choice")
    expected = fit.predict(offers.fillna(0)).set_index("brand")["probability"]
    for table in (offers, frame(WIDE)[:1].drop(columns="choice")):
        with pytest.warns(UserWarning, match="wait is 0 for car, walk"):
            found = fit.predict(table).set_index("brand")["probability"]
        pd.testing.assert_series_equal(found, expected, check_like=True)
    with pytest.raises(hdflogit.InputError, match="row 2, column 'wait'"):
        fit.predict(offers.assign(wait=np.nan))
