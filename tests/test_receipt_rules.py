"""A Python call, the command and a study read receipts by the same rules, each in its own words."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import study

import hdflogit
from hdflogit.cli import main
from hdflogit.panel.arguments import as_files
from hdflogit.panel.building import build_panel
from hdflogit.panel.keywords import EVERY_OPTION, OPTIONS
from hdflogit.panel.periods import with_periods
from hdflogit.panel.trips import choices_in, trips_of
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import covariates_of

pytestmark = pytest.mark.filterwarnings("ignore:Left out")
FIRST_DAY, WEEKS, HOUSEHOLDS = pd.Timestamp("2024-01-01"), 8, 12
PRODUCTS = pd.DataFrame(
    [
        ("a", "Hot drinks", "Tea", "Assam", 2.0),
        ("b", "Hot drinks", "Tea", "Our own tea", 4.0),
        ("c", "Hot drinks", "Cocoa", "Cacao", 1.0),
    ],
    columns=["product", "category", "product_type", "brand", "volume"],
)
TEA = {
    "name": "Tea",
    "product_category": "Hot drinks",
    "product_types": ["Tea"],
    "brands": {"Private label": ["Our own*"]},
    "price": "volume",
}


def shop(first_day=FIRST_DAY):
    """Receipts and store prices. Assam is on display in odd weeks, and then costs 3 and not 4."""
    rng = np.random.default_rng(0)
    shelf = pd.DataFrame({"week": range(WEEKS)}).merge(PRODUCTS[["product"]], how="cross")
    shelf["display"] = ((shelf["product"] == "a") & (shelf["week"] % 2 == 1)).astype(int)
    shelf = shelf.assign(store="s", price=4.0 - shelf["display"])
    lines = pd.DataFrame({"household": range(1, 1 + HOUSEHOLDS)}).merge(
        pd.DataFrame({"week": range(WEEKS)}), how="cross"
    )
    lines = lines.assign(product=rng.choice(list("abc"), len(lines))).merge(shelf)
    lines["units"] = rng.integers(1, 4, len(lines))
    lines["spend"] = lines["units"] * lines["price"]
    days = 7 * lines["week"] + rng.integers(0, 7, len(lines))
    lines["date"] = first_day + pd.to_timedelta(days, "D")
    shelf["date"] = first_day + pd.to_timedelta(7 * shelf.pop("week"), "D")
    return lines[["household", "date", "store", "product", "units", "spend"]], shelf


def command(*words):
    main(words)


RECEIPTS, SHELF = shop()
INCOMES = pd.DataFrame({"household": range(1, 1 + HOUSEHOLDS), "income": range(HOUSEHOLDS)})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {"receipts": RECEIPTS, "products": PRODUCTS, "shelf": SHELF, "incomes": INCOMES}
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)


@pytest.fixture(scope="module")
def trips():
    return hdflogit.read_receipts(
        RECEIPTS, PRODUCTS, TEA, store_prices=SHELF, households=INCOMES, traits="income"
    )


def test_a_call_takes_types_groups_volumes_displays_and_traits(trips):
    is_odd = (trips["date"] - FIRST_DAY).dt.days // 7 % 2 == 1
    is_assam = trips["brand"] == "Assam"
    assert set(trips["brand"]) == {"Assam", "Private label"}
    np.testing.assert_allclose(trips["price"], np.where(is_assam, (4 - is_odd) / 2, 1))
    np.testing.assert_array_equal(trips["display"], is_odd & is_assam)
    np.testing.assert_array_equal(trips["income"], trips["household"].astype(int) - 1)
    assert trips["units_bought"].sum() == RECEIPTS.query("product != 'c'")["units"].sum()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_fit_of_the_written_table_knows_what_a_package_costs(trips, suffix):
    write_table(trips, path := Path("trips").with_suffix(suffix))
    table = hdflogit.read_table(path, traits=["income"], period_unit="week")
    assert covariates_of(choices_in(table), ["income"]) == ["price", "display"]
    sizes = trips_of(table, "week", Coding()).facts["sizes"]
    assert sizes == {"Tea": {"Assam": 2, "Private label": 4}}


def test_the_reconciliation_is_kept_with_the_table(trips):
    kept = pd.DataFrame(trips.attrs["reconciliation"])
    sales = kept[kept["measure"] == "sales"].set_index("brand")
    paid = RECEIPTS.query("product == 'a'")["spend"].sum()
    assert list(sales.loc["Assam", ["receipts", "table"]]) == pytest.approx([paid, paid])
    assert len(pd.concat([trips, trips]).attrs["dropped"]["reason"]) > 1


@pytest.mark.slow
def test_store_prices_that_nobody_paid_stop_it_unless_that_is_turned_off(caplog):
    shelf = SHELF.assign(price=1.5 * SHELF["price"])
    with pytest.raises(hdflogit.InputError, match="`reconcile=False`"):
        hdflogit.read_receipts(RECEIPTS, PRODUCTS, TEA, store_prices=shelf)
    found = hdflogit.read_receipts(RECEIPTS, PRODUCTS, TEA, store_prices=shelf, reconcile=False)
    assert not all(found.attrs["reconciliation"]["agrees"]) and "miss" in caplog.text


def test_the_command_writes_the_same_table_and_says_what_it_read(trips, capsys):
    command(
        *("receipts", "receipts.csv", "products.csv", "{name: Tea, product_category: Hot drinks}"),
        *("--product-types", "Tea", "--brands", "{Private label: [Our own*]}"),
        *("--pricing", "volume", "--store-prices", "shelf.csv", "--households", "incomes.csv"),
        *("--traits", "income", "--out", "out/trips.parquet"),
    )
    pd.testing.assert_frame_equal(pd.read_parquet("out/trips.parquet"), trips)
    said = capsys.readouterr().out
    assert f"Read {len(RECEIPTS)} receipt lines from receipts.csv" in said
    assert "weeks: 8, from Monday 2024-01-01" in said and "rows dropped: none" in said
    assert "household: 'household'" in said and "covariates: price, promo, display" in said
    for name, columns in trips.attrs.items():
        assert list(pd.read_csv(f"out/trips.{name}.csv")) == list(columns)


@pytest.mark.slow
def test_a_study_has_the_same_trips(trips):
    own = study(
        source="receipts",
        path="receipts.csv",
        products_path="products.csv",
        prices_path="shelf.csv",
        categories=[TEA],
        calendar={"period_unit": "week", "holdout": 1},
        activity={"first_periods": WEEKS, "last_periods": WEEKS},
    )
    made = build_panel(own.source_settings(""), own.panel_rules(), Path()).trips
    table = made.trips.merge(made.offers).merge(made.purchases, how="left").fillna({"units": 0})
    for name in ("price", "promo", "display"):
        np.testing.assert_allclose(table[name], trips[name])
    np.testing.assert_array_equal(table["units"], trips["units_bought"])


def test_no_two_settings_share_a_keyword():
    assert list(OPTIONS.values()) == list(EVERY_OPTION)


def test_numbered_days_need_their_unit_and_each_caller_is_told_its_own_word():
    numbered = RECEIPTS.assign(date=(RECEIPTS["date"] - FIRST_DAY).dt.days + 1)
    numbered.rename(columns={"date": "day"}).to_csv("days.csv", index=False)
    given = ("days.csv", "products.csv", "Hot drinks")
    with pytest.raises(hdflogit.InputError, match="`time_unit="):
        hdflogit.read_receipts(*given, date="day")
    with pytest.raises(SystemExit, match="`--time-unit"):
        command("receipts", *given, "--date", "day", "--out", "trips.csv")
    found = hdflogit.read_receipts(*given, date="day", time_unit="day", folds=2)
    weeks = (found["date"] - found["date"].min()).dt.days // 7
    sold = numbered.groupby((numbered["date"] - 1) // 7)["units"].sum()
    assert list(found.groupby(weeks)["units_bought"].sum()) == list(sold)


def test_the_numbered_week_that_holds_day_one_is_the_first_period():
    weeks = pd.DataFrame({"week": pd.date_range("2000-12-28", periods=4, freq="7D")})
    assert list(with_periods(weeks, "fortnight", 0, numbered=True)["period"]) == [1, 1, 2, 2]


def test_trips_are_dated_by_their_own_weeks_first_day():
    receipts, shelf = shop(first_day=pd.Timestamp("2024-01-04"))
    with pytest.warns(UserWarning, match="Weeks start on Thursday"):
        found = hdflogit.read_receipts(receipts, PRODUCTS, TEA, store_prices=shelf)
    assert "thursday" in found.attrs["conventions"]["value"]
    assert set(found["date"]) == set(shelf["date"])
    assam = found[found["brand"] == "Assam"].merge(shelf[shelf["product"] == "a"], on="date")
    np.testing.assert_allclose(2 * assam["price_x"], assam["price_y"])


def test_ids_that_pandas_has_rounded_are_refused():
    rounded = RECEIPTS.assign(household=(RECEIPTS["household"] + 10**18).astype(float))
    with pytest.raises(hdflogit.InputError, match=r"^receipts, row .*'household'.*rounded"):
        hdflogit.read_receipts(rounded, PRODUCTS, TEA)


def test_a_frame_is_named_by_its_argument_and_its_own_index():
    shelf = SHELF.astype({"price": object}).set_axis(SHELF.index + 100)
    shelf.loc[103, "price"] = "dear"
    with pytest.raises(hdflogit.InputError, match=r"^store_prices, row 4 \(index 103\), column"):
        hdflogit.read_receipts(RECEIPTS, PRODUCTS, TEA, store_prices=shelf)


def test_a_warning_names_a_frame_likewise(caplog):
    before = logging.getLogRecordFactory()
    with as_files({"products": PRODUCTS}) as (paths, _):
        logging.getLogger("hdflogit.new").warning("%s has 100%% of it", paths["products"])
    assert caplog.messages == ["products has 100% of it"]
    assert logging.getLogRecordFactory() is before


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"timeunit": "day"}, "no keyword `timeunit`. Did you mean `time_unit`"),
        ({"prices_path": "shelf.csv"}, "Did you mean `store_prices`"),
        ({"categories": {"name": "Tea", "max_brand": 3}}, "Did you mean `max_brands`"),
        ({"categories": ["Tea", TEA]}, "Two categories are called 'Tea'"),
        ({"pack_weights": "sales"}, "`pack_weights=` is not valid: input should be 'ces'"),
        ({"categories": {"price": "volume"}}, "has no `name`"),
        ({"period_unit": "month"}, "Give it to `fit`"),
        ({"categories": "Tea", "brands": {"Own": "Our*"}}, "`brands=` .* should be a list"),
        ({"sample": 2}, "`sample=` is not valid"),
        ({"households": INCOMES}, "from households, with `traits=` or `weights=`"),
        ({"products": PRODUCTS.to_numpy()}, "`products` must be a DataFrame or a path"),
    ],
)
def test_a_bad_keyword_is_named(changed, message):
    given = {"receipts": RECEIPTS, "products": PRODUCTS, "categories": TEA}
    with pytest.raises(hdflogit.InputError, match=message):
        hdflogit.read_receipts(**given | changed)


def test_the_command_never_replaces_an_input():
    with pytest.raises(SystemExit, match=r"would replace the input products\.csv"):
        command("receipts", "receipts.csv", "products.csv", "Tea", "--out", "products.csv")
