"""Guesses are checked, the layouts accept the same things, and a message's remedy works."""

import gzip
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released_questions import command

import hdflogit
from hdflogit.design.coding import build_design
from hdflogit.support.settings import Coding


def conjoint():
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([range(10), range(4), [1, 2, 3]], names=["id", "task", "alt"])
    rows = keys.to_frame(index=False)
    rows = rows.assign(price=rng.choice([10, 15, 20], 120), large=rng.integers(2, size=120))
    return rows.assign(choice=1 * (rows["alt"] == rng.integers(1, 4, 40).repeat(3)))


def as_wide(rows):
    values = [name for name in rows if name not in ("id", "task", "alt", "choice")]
    wide = rows.pivot(index=["id", "task"], columns="alt", values=values)
    wide.columns = [f"{name}_{alt}" for name, alt in wide.columns]
    wide["choice"] = rows.query("choice == 1").set_index(["id", "task"])["alt"]
    return wide.reset_index()


TASKS = conjoint()
CLEAN = hdflogit.read_table(TASKS)
LAYOUTS = pytest.mark.parametrize("layout", [lambda rows: rows, as_wide], ids=["long", "wide"])
same = pd.testing.assert_frame_equal


def test_a_long_table_with_numbered_attributes_is_not_read_as_wide():
    names = {"task": "question", "alt": "concept", "price": "att1", "large": "att2"}
    table = TASKS.rename(columns=names)
    with pytest.raises(hdflogit.InputError, match=r"only 0 and 1.*--occasion.*--brand"):
        hdflogit.read_table(table)
    expected = CLEAN.rename(columns=names)
    same(hdflogit.read_table(table, occasion="question", brand="concept"), expected)
    same(hdflogit.read_table(table, occasion="question"), expected)


def test_a_wide_table_may_code_its_two_brands_0_and_1():
    wide = pd.DataFrame({"id": [1, 2], "price0": [1, 2], "price1": [2, 1], "choice": [0, 1]})
    assert list(hdflogit.read_table(wide)["chosen"]) == [1, 0, 0, 1]


@LAYOUTS
def test_the_ids_of_a_design_are_no_covariates_unless_they_are_asked_for(layout, caplog):
    ids = {"profileID": TASKS["price"] // 5 + 3 * TASKS["large"], "qID": TASKS["task"] + 1}
    table = layout(TASKS.assign(**ids))
    same(hdflogit.read_table(table), CLEAN)
    assert "'profileid', 'qid' hold ids" in caplog.text
    assert "qid" in hdflogit.read_table(table, covariates=["price", "qID"])
    assert {"paid", "hybrid"} < set(hdflogit.read_table(TASKS.assign(paid=ids["qID"], hybrid=1)))


def test_the_remedy_for_collinear_covariates_works(tmp_path, caplog):
    TASKS.assign(serial=TASKS["price"] + TASKS["large"]).to_csv(tmp_path / "in.csv", index=False)
    words = ["prepare", tmp_path / "in.csv", "--out", tmp_path / "out.parquet"]
    command(*words)
    (remedy,) = re.findall(r"collinear.*To leave out 'serial', give (.*)", caplog.text)
    caplog.clear()
    command(*words, *shlex.split(remedy))
    same(pd.read_parquet(tmp_path / "out.parquet"), CLEAN)
    assert not caplog.text


@pytest.mark.parametrize("no_purchase", [False, True])
@pytest.mark.parametrize("form", ["flags", "empty flags", "places", "names", "wide"])
def test_unanswered_tasks_are_dropped_and_counted(form, no_purchase):
    table = as_wide(TASKS) if form == "wide" else TASKS.drop(columns=["alt"] * (form == "places"))
    if form == "names":
        table["choice"] = as_wide(TASKS)["choice"].to_numpy().repeat(3)
    mark = "" if form == "empty flags" else "NA"
    table["choice"] = table["choice"].astype(str).mask(table["task"] == 2, mark)
    with pytest.warns(UserWarning, match=rf"{len(table) // 4} \(choice unknown"):
        found = hdflogit.read_table(table, no_purchase=no_purchase)
    same(found, hdflogit.read_table(TASKS.query("task != 2"), no_purchase=no_purchase))


@LAYOUTS
def test_an_alternative_whose_brand_is_none_is_the_outside_option(layout):
    brands = np.where(TASKS["alt"] == 3, "None", np.where(TASKS["large"], "Alpha", "Beta"))
    tasks = TASKS.assign(brand=brands, price=TASKS["price"] * (TASKS["alt"] < 3))
    table = hdflogit.read_table(layout(tasks.drop(columns="large")), no_purchase=True)
    np.testing.assert_array_equal(table["brand"], ["1", "2", "No purchase"] * 40)
    np.testing.assert_array_equal(table["chosen"], TASKS["choice"])
    assert build_design(table, 0, Coding()).levels == {"brand_name": ("Alpha", "Beta")}


@pytest.mark.parametrize("naming", [{}, {"date": "day"}, {"period": "day"}])
def test_numbered_days_are_grouped_under_any_role(naming):
    table = TASKS.assign(day=1 + 7 * TASKS["task"])
    found = hdflogit.read_table(table, time_unit="day", period_unit="fortnight", **naming)
    same(found, CLEAN.assign(period=1 + TASKS["task"] // 2))


@pytest.mark.parametrize("name", ["in.csv.gz", "in.csv.zip", "in.csv.xz", "in.tar"])
def test_a_plain_file_with_a_compressed_ones_name_is_read(name, tmp_path):
    (tmp_path / name).write_text(TASKS.to_csv(index=False))
    same(hdflogit.read_table(tmp_path / name), CLEAN)


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("price + price**2", "I(price**2)"),
        ("price^2 + large", "I(price**2)"),
        ("log(price)**2", "I(log(price)**2)"),
        ("price*price", "I(price**2)"),
        ("price:(price + large)", "I(price**2)"),
        ("price / large", "I(price / b)"),
        ("price - large", "I(a - b)"),
        ("-price + large", "I(-b)"),
        ("price + C(one)", "single level"),
    ],
)
def test_a_formula_that_means_less_than_was_typed_is_refused(formula, remedy):
    with pytest.raises(hdflogit.InputError, match=re.escape(remedy)):
        build_design(CLEAN.assign(one=1), 0, Coding(formula=formula))


@pytest.mark.parametrize(
    ("formula", "slopes"),
    [
        ("price * large - price:large - 1", 2),
        ("(price + large)**2", 3),
        ("brand / price", 3),
        ("I(log(price)**2) + I(-large)", 2),
    ],
)
def test_the_same_operators_work_where_they_do_something(formula, slopes):
    assert len(build_design(CLEAN, 0, Coding(formula=formula)).slopes(0)) == slopes


class TestR:
    """tests/tables/r/make.R wrote these files."""

    FOLDER = Path(__file__).with_name("r")

    @pytest.mark.parametrize(
        ("name", "options"), [("choices.rds", {}), ("one.rda", {}), ("two.rda", {"sheet": "d"})]
    )
    def test_a_data_frame_is_read_as_its_csv_is(self, name, options):
        ordered = {"order": "time", "traits": ["income"], "period_unit": "month"}
        with pytest.warns(UserWarning, match=r"1 \(brand has no price"):
            found = hdflogit.read_table(self.FOLDER / name, **ordered, **options)
            same(found, hdflogit.read_table(self.FOLDER / "choices.csv", **ordered))
        assert "9007199254740993" in set(found["household"]) and found["period"].max() == 2

    def test_several_data_frames_or_a_cut_file_are_explained(self, tmp_path):
        with pytest.raises(hdflogit.InputError, match=r"frames d, other\. Name one with `sheet=`"):
            hdflogit.read_table(self.FOLDER / "two.rda")
        whole = gzip.decompress((self.FOLDER / "choices.rds").read_bytes())
        (tmp_path / "cut.rds").write_bytes(whole[:300])
        with pytest.raises(hdflogit.InputError, match=r"cut\.rds is truncated or damaged"):
            hdflogit.read_table(tmp_path / "cut.rds")


@pytest.mark.parametrize(
    "option",
    [
        {"sheet": "a"},
        {"encoding": "cp1252"},
        {"header_row": 2},
        {"date_order": "dmy"},
        {"first_date": "2020-01-01"},
        {"covariates": ["price"], "formula": "price + large"},
    ],
)
def test_an_option_with_no_effect_is_warned_of(option, caplog):
    same(hdflogit.read_table(TASKS, **option), CLEAN)
    assert f"--{next(iter(option)).replace('_', '-')} has no effect" in caplog.text


@pytest.mark.parametrize("heading", ["trip_order", "Trip Order", "trip.order"])
def test_the_order_of_trips_is_found_under_any_spelling(heading):
    wide = pd.DataFrame(
        {"id": 1, "choice": ["a", "b", "a"], "price.a": [1, 2, 3], "price.b": 2, heading: [3, 1, 2]}
    )
    chosen = hdflogit.read_table(wide).query("chosen == 1").sort_values("trip_order")
    assert list(chosen["brand"]) == ["b", "a", "a"]


def test_a_wide_table_with_no_choice_says_so():
    wide = pd.DataFrame({"id": [1, 2], "choice": "", "price.a": [1, 2], "price.b": 2})
    with pytest.raises(hdflogit.InputError, match="'choice' is empty"):
        hdflogit.read_table(wide)
