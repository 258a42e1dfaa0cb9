"""Each rule from scanner files to choices, on receipts small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from builders import build_panel, occasions, study
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.support.errors import InputError

WEEKS = pd.date_range("2001-01-01", periods=156, freq="7D")  # twelve quarters
PRODUCTS = pd.DataFrame(
    [
        ("01", "Acme", 1),
        ("02", "ACME Lite", 2),
        ("03", "Private Label", 1),
        ("04", "Gap 100", 1),
        ("05", "Gap 101", 1),
        ("06", "Small", 1),
    ],
    columns=["product", "brand", "volume"],
).assign(category="Tea")


def store_prices():
    rows = pd.MultiIndex.from_product(
        [["north", "south", "late"], range(156), PRODUCTS["product"]],
        names=["store", "week", "product"],
    )
    table = pd.DataFrame({"units": 1, "price": 4.0}, rows).reset_index()
    for week, product, units, price in [
        (10, "01", 3, 3.80),  # a cut of 5% exactly
        (10, "02", 1, 3.00),  # a cut of 25%, on two units of volume
        (20, "03", 1, 2.00),  # a promotion, just before a gap
    ]:
        here = table.eval(f"store == 'north' and week == {week} and product == '{product}'")
        table.loc[here, ["units", "price"]] = units, price
    table = table.query(
        "not (store == 'late' and week < 20)"
        " and not (store == 'north' and product == '03' and 21 <= week <= 22)"
        " and not (store == 'south' and product == '04' and 30 <= week < 130)"
        " and not (store == 'south' and product == '05' and 30 <= week < 131)"
    )
    return table.assign(date=WEEKS[table["week"]]).drop(columns="week")


def receipts():
    rows = [("ann", "north", 10, "01"), ("ann", "north", 10, "02"), ("ann", "north", 10, "03")]
    rows += [("ann", "north", 22, "01"), ("ann", "late", 50, "01"), ("ann", "south", 155, "01")]
    rows += [("bob", "south", week, product) for week in (0, 1, 80) for product in ("04", "05")]
    rows += [("bob", "north", 2, "06"), *(("bob", "north", week, "06") for week in range(110, 120))]
    rows += [("early", "north", 77, "01"), ("late", "north", 78, "01")]  # quarter 7 starts in 78
    rows += [("ann", "north", 5, "99"), ("", "north", 5, "01")]
    table = pd.DataFrame(rows, columns=["household", "store", "week", "product"])
    return table.assign(date=WEEKS[table["week"]] + pd.Timedelta(days=3), units=2, spend=7.0).drop(
        columns="week"
    )


def build(folder, lines=None, prices=None, save=pd.DataFrame.to_csv, **overrides):
    tables = {
        "path": receipts() if lines is None else lines,
        "products_path": PRODUCTS,
        "prices_path": store_prices() if prices is None else prices,
    }
    for key, table in tables.items():
        save(table, folder / key, index=False)
    tea = {"name": "Tea", "max_brands": 3, "price": "volume", "brands": {"Acme": ["acme*"]}}
    config = {key: str(folder / key) for key in tables} | {
        "source": "receipts",
        "years": None,
        "reconcile": False,  # every line costs the same here, whatever the shelf says
        "categories": [tea],
    }
    return build_panel(study("paper", **config | overrides), folder)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(tmp_path_factory.mktemp("receipts"))


def offer(built, day, brand):
    table = built.table
    rows = table[table["occasion"].str.startswith(day) & (table["brand"] == brand)]
    return tuple(rows[["price", "promo", "filled"]].iloc[0])


def test_only_tracked_stores_stay(built):
    assert built.dropped["receipt lines", "Store not tracked throughout"] == 1
    assert not built.table["occasion"].str.contains("late").any()


def test_brands_are_grouped_ranked_on_training_and_dropped_past_100_weeks(built):
    assert built.brands.set_index("brand")["status"].to_dict() == {
        "Acme": "kept",
        "Gap 100": "kept",
        "Private label": "kept",
        "Gap 101": "long gap in its prices",
        "Small": "not a top brand",  # though it leads in the holdout
    }


def test_prices_are_per_volume_and_weighted_and_a_promotion_exceeds_five_percent(built):
    assert offer(built, "2001-03-15", "Acme") == (pytest.approx((3 * 3.80 + 1.50) / 4), 0.25, False)


def test_a_short_gap_takes_the_last_regular_price(built):
    assert offer(built, "2001-06-07", "Private label") == (4, 0, True)


def test_households_are_active_in_the_first_and_last_six_quarters(built):
    assert set(built.table["household"]) == {"ann", "bob"}
    assert sorted(set(built.table["period"])) == [1, 2, 7, 12]


def test_a_trip_gives_one_choice_per_brand(built):
    bought = built.table[
        built.table["occasion"].str.startswith("2001-03-15") & (built.table["chosen"] == 1)
    ]
    assert list(bought["brand"]) == ["Acme", "Private label"]


def test_a_receipt_number_may_come_round_again(built, tmp_path):
    assert occasions(build(tmp_path, receipts().assign(receipt=1)).table) == occasions(built.table)


def test_every_line_is_counted(built):
    lines = {reason: n for (unit, reason), n in built.dropped.items() if unit == "receipt lines"}
    assert (
        lines["Product not in the product table"]
        == lines["No household, as without a loyalty card"]
        == 1
    )
    assert sum(lines.values()) + built.table["chosen"].sum() == len(receipts())


@pytest.mark.parametrize(
    ("weights", "price"),
    [("volume", (3 * 3.8 + 2 * 1.5) / 5), ("revenue", (11.4 * 3.8 + 3 * 1.5) / 14.4)],
)
def test_other_weights(tmp_path, weights, price):
    assert offer(build(tmp_path, offers={"weights": weights}), "2001-03-15", "Acme")[
        0
    ] == pytest.approx(price)


def test_a_relative_price_compares_each_product_with_itself(tmp_path):
    tea = {"name": "Tea", "max_brands": 3, "brands": {"Acme": ["acme*"]}}
    price = offer(build(tmp_path, categories=[tea]), "2001-03-15", "Acme")[0]
    assert price == pytest.approx(4 * (3 * 0.95 + 0.75) / 4)


def european(table, path, index):
    table.rename(columns={"household": "Kunde"}).to_csv(
        path, index=index, sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16"
    )


def workbook(table, path, index):
    with path.open("wb") as file:
        table.to_excel(file, index=index)


@pytest.mark.parametrize("save", [european, pd.DataFrame.to_parquet, workbook])
def test_other_files_read_alike(built, tmp_path, save):
    again = build(tmp_path, save=save, columns={"household": "Kunde"} if save is european else {})
    pd.testing.assert_frame_equal(again.table, built.table)


def test_a_misspelt_optional_column_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no column 'Rebate'"):
        build(tmp_path, columns={"discount": "Rebate"})


def test_a_bad_cell_names_its_file_and_row(tmp_path):
    lines = receipts().astype({"spend": object})
    lines.loc[3, "spend"] = "free"
    with pytest.raises(InputError, match="path, row 5, column 'spend'"):
        build(tmp_path, lines)


def test_without_store_prices_offers_come_from_other_households(tmp_path):
    ann = receipts().query("household == 'ann'").assign(discount=-1.0)
    lines = pd.concat([ann, ann.assign(household="dee", spend=9.0, discount=np.nan)])
    table = build(tmp_path, lines, prices_path=None, calendar={"holdout": 1}).table
    faced = table[table["occasion"].str.startswith("2001-03-15") & (table["brand"] != "Acme")]
    assert faced.groupby("household")[["price", "promo"]].mean().to_dict("index") == {
        "ann": {"price": 4.5, "promo": 0},
        "dee": {"price": 3.5, "promo": 1},
    }


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([100, 0.01, 7.3]))
def test_the_order_of_rows_and_the_unit_of_price_change_nothing_else(
    built, tmp_path_factory, seed, unit
):
    lines, prices = (
        table.sample(frac=1, random_state=seed) for table in (receipts(), store_prices())
    )
    prices["price"] = np.round(prices["price"] * unit, 9)
    table = build(tmp_path_factory.mktemp("shuffled"), lines, prices).table
    assert occasions(table.assign(price=table["price"] / unit)) == occasions(built.table)


def test_the_ces_index_weighs_packs_by_the_panels_choices_and_not_by_the_weeks_sales(tmp_path):
    """Both of Acme's packs cost 4 but in week 10, and only the first is bought in other weeks."""
    table = build(tmp_path, offers={"weights": "ces"}).table.query("brand == 'Acme'")
    usual, on_deal = table["price"].max(), table["price"].min()
    assert usual == pytest.approx(4 * 4 / 5)  # of the four packs bought in training, one was double
    assert 0.75 < on_deal / usual < 0.95
    more = store_prices()
    more.loc[(more["price"] == 3) & (more["product"] == "02"), "units"] = 20
    again = build(tmp_path, prices=more, offers={"weights": "ces"}).table.query("brand == 'Acme'")
    assert list(again["price"] / again["price"].max()) == pytest.approx(
        list(table["price"] / usual)
    )
