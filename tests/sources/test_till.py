"""A till's weeks, discounts and weights are worked out from its receipts."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import slow_unless
from tills import SHOP, read

from hdflogit import InputError, example_receipts
from hdflogit.simulate.tills import (
    CATEGORY,
    FIRST_MONDAY,
    OTHER_PRODUCT,
    Layout,
    receipts_of,
    store_prices_of,
)
from hdflogit.sources.reading import UNSOLD
from hdflogit.sources.registry import read_source
from hdflogit.sources.settings import Source

KEYS, DAY = ["household", "week", "moment"], pd.Timedelta(days=1)
SALES = SHOP.sales[SHOP.sales["product"] != OTHER_PRODUCT].sort_values(["household", "day"])
PAID = SALES["regular"] * (1 - SALES["cut"])
slow = pytest.mark.slow


@pytest.fixture
def settled(tmp_path):
    """Reads the tables, and returns the extract, the store prices and the conventions."""

    def settle(receipts, shelf=None, listed=None, **settings):
        tables = {"path": receipts, "products_path": SHOP.products}
        tables |= {"prices_path": shelf, "merchandising_path": listed}
        for key, table in tables.items():
            if table is not None:
                table.to_parquet(tmp_path / key)
                settings[key] = str(tmp_path / key)
        source = Source(
            source="receipts", categories=[{"name": CATEGORY}], merchandising=True, **settings
        )
        extract = read_source(source, tmp_path / "settled.parquet")
        extract = extract._replace(purchases=extract.purchases.sort_values(KEYS))
        found = extract.conventions.set_index("convention")
        prices = pd.read_parquet(tmp_path / "settled.parquet").astype({"week": "datetime64[us]"})
        return extract, prices, found

    return settle


def tables_of(**features):
    return receipts_of(SHOP, Layout(**features)), store_prices_of(SHOP, Layout(**features))


def assert_weeks_start_on(purchases, weekday):
    weeks = FIRST_MONDAY + pd.to_timedelta(SALES["day"] // 7 * 7 + weekday, "D")
    assert list(purchases["week"]) == list(weeks)


def assert_met_the_shelf(purchases, prices):
    met = purchases.merge(prices, on=["store", "week", "product"])
    assert len(met) >= len(purchases)
    np.testing.assert_allclose(met["price_x"], met["price_y"], rtol=0.01)


WEEKS = list(product([0, 2, 6], ["first day", "last day", "daily", None]))


@pytest.mark.parametrize("case", slow_unless(["(6, 'first day')", "(2, None)"], WEEKS))
def test_weeks_start_when_prices_do(case, settled):
    weekday, shelf = case
    extract, prices, found = settled(*tables_of(first_weekday=weekday, shelf=shelf))
    assert_weeks_start_on(extract.purchases, weekday)
    assert bool(found.loc["week_start", "notice"]) == (weekday != 0)
    if shelf:
        assert_met_the_shelf(extract.purchases, prices)


@slow
@pytest.mark.parametrize("days", [-2, 3])
def test_store_prices_may_be_dated_by_any_day_near_their_week(days, settled):
    receipts, shelf = tables_of(first_weekday=2, shelf="first day")
    extract, prices, found = settled(receipts, shelf.assign(date=shelf["date"] + days * DAY))
    assert_weeks_start_on(extract.purchases, 2)
    assert_met_the_shelf(extract.purchases, prices)
    assert found.loc["store_prices_dated", "notice"]


@slow
@pytest.mark.parametrize("days", [3, 4, 6])
def test_a_store_keeps_weeks_of_its_own(days, settled):
    tables = [
        rows.assign(date=rows["date"] + (rows["store"] == "2") * days * DAY)
        for rows in tables_of(shelf="last day")
    ]
    extract, prices, _ = settled(*tables)
    assert_met_the_shelf(extract.purchases, prices)
    assert prices["week"].dt.day_of_week.nunique() == 1


@slow
def test_the_setting_names_the_day_and_monday_serves_where_prices_never_change(settled):
    receipts, _ = tables_of(first_weekday=3)
    receipts = receipts.assign(spend=receipts["spend"] + receipts.pop("discount"))
    assert set(settled(receipts)[0].purchases["week"].dt.day_name()) == {"Monday"}
    extract, _, found = settled(receipts, week_start="thursday")
    assert_weeks_start_on(extract.purchases, 3)
    assert not found["notice"].any()


@slow
def test_a_first_day_that_cuts_across_the_store_prices_weeks_is_questioned(settled):
    tables = tables_of(first_weekday=6, shelf="last day")
    with pytest.raises(InputError, match=r"week_start: sunday.*reconcile: false"):
        settled(*tables, week_start="monday")
    assert_weeks_start_on(settled(*tables, week_start="sunday")[0].purchases, 6)
    purchases = settled(*tables, week_start="monday", reconcile=False)[0].purchases
    assert set(purchases["week"].dt.day_name()) == {"Monday"}


@slow
@pytest.mark.parametrize("dated", ["first day", "last day"])
@pytest.mark.parametrize("prices_change", [True, False])
def test_displays_fall_in_the_weeks_of_their_deals(dated, prices_change, settled):
    receipts, shelf = tables_of(first_weekday=6, shelf=dated)
    if not prices_change:
        receipts = receipts.assign(spend=receipts["spend"] + receipts.pop("discount"))
    listed = shelf[SHOP.shelves["cut"] > 0].drop(columns="price").assign(display=1)
    extract, _, _ = settled(receipts, listed=listed)
    assert_weeks_start_on(extract.purchases, 6)
    shown = extract.purchases.merge(extract.listed, "left", ["store", "week", "product"])
    assert list(shown["display"].notna()) == list(SALES["cut"] > 0)


DISCOUNTS = list(product(["spend", "price"], [False, True], ["line", "unit", "percent"]))


@pytest.mark.parametrize("case", slow_unless(["('price', True, 'line')"], DISCOUNTS))
def test_prices_are_net_however_the_discount_is_given(case, settled):
    amount, gross, basis = case
    extract, _, found = settled(tables_of(amount=amount, gross=gross, discount=basis)[0])
    np.testing.assert_allclose(extract.purchases["price"], PAID)
    np.testing.assert_allclose(extract.purchases["regular_price"], SALES["regular"])
    assert found.loc["discount_basis", "value"] == basis
    assert bool(found.loc["discounts", "notice"]) == gross


@slow
def test_a_fraction_is_told_from_money_only_if_the_amounts_are_net(settled):
    net, gross = (
        receipts.assign(discount=receipts["discount"] / 100)
        for receipts, _ in (tables_of(discount="percent", gross=g) for g in (False, True))
    )
    np.testing.assert_allclose(settled(net)[0].purchases["regular_price"], SALES["regular"])
    with pytest.raises(InputError, match=r"discount_basis: unit.*discount_basis: fraction"):
        settled(gross)
    np.testing.assert_allclose(
        settled(gross, discount_basis="fraction")[0].purchases["price"], PAID
    )


def test_a_discount_that_never_varies_needs_the_setting(settled):
    receipts, _ = tables_of(gross=True)
    receipts["discount"] = (receipts["spend"] / 10).round(2)
    with pytest.raises(InputError, match=r"discounts: included.*discounts: excluded"):
        settled(receipts)
    purchases = settled(receipts, discounts="excluded")[0].purchases
    np.testing.assert_allclose(purchases["price"], 0.9 * SALES["regular"])


@slow
@pytest.mark.parametrize("gross", [False, True])
def test_coupon_lines_beside_a_discount_column_come_off_once(gross, settled):
    receipts, _ = tables_of(gross=gross)
    coupons = receipts[receipts["product"] == "11"].assign(units=0, spend=-0.5, discount=0.0)
    purchases = settled(pd.concat([receipts, coupons]))[0].purchases
    coupon = 0.5 * (SALES["product"] == "11") / SALES["units"]
    np.testing.assert_allclose(purchases["price"], PAID - coupon)
    np.testing.assert_allclose(purchases["regular_price"], SALES["regular"])


@slow
def test_money_off_single_units_is_told_from_a_fraction_by_rising_with_the_price(settled):
    receipts, _ = tables_of(amount="price", gross=True, discount="unit")
    receipts = receipts.assign(units=1, discount=receipts["discount"] / 2)  # all below 1
    purchases = settled(receipts)[0].purchases
    np.testing.assert_allclose(purchases["price"], (PAID + SALES["regular"]) / 2)


@slow
def test_a_setting_that_the_prices_contradict_is_questioned(settled):
    receipts, _ = tables_of(gross=True)
    with pytest.raises(InputError, match=r"amounts are gross .*reconcile: false"):
        settled(receipts, discounts="included")
    settings = {"discounts": "included", "discount_basis": "line", "reconcile": False}
    np.testing.assert_allclose(
        settled(receipts, **settings)[0].purchases["price"], SALES["regular"]
    )


@slow
def test_a_till_that_changes_from_net_to_gross_is_refused(settled):
    net, gross = tables_of()[0], tables_of(gross=True)[0]
    with pytest.raises(InputError, match="are net of their discounts, but not those of April"):
        settled(net.mask(net["date"].dt.month == 4, gross))


@slow
def test_a_line_that_its_discount_makes_free_is_dropped_and_counted(settled):
    receipts, _ = tables_of(gross=True)
    free = receipts.index[receipts["product"] == "11"][:2]
    receipts.loc[free, "discount"] = receipts["spend"]
    extract, _, _ = settled(receipts)
    assert len(extract.purchases) == len(SALES) - 2
    assert extract.dropped.loc[extract.dropped["reason"] == UNSOLD, "rows_dropped"].sum() == 2


@slow
def test_real_receipts_give_the_same_trips_when_gross_and_two_days_later():
    receipts, products = example_receipts()
    products = products[products["category"] == "Yogurt"].assign(category=CATEGORY)
    net = receipts[receipts["product"].isin(products["product"]) & (receipts["spend"] > 0)]
    gross = net.assign(spend=net["spend"] + net["discount"], date=net["date"] + 2 * DAY)
    expected, found = (read(rows, products=products) for rows in (net, gross))
    pd.testing.assert_frame_equal(found.assign(date=found["date"] - 2 * DAY), expected)


@slow
@pytest.mark.parametrize("category", ["Cat food", "Isotonic drinks", "Beers/ales", "Cigarettes"])
def test_real_net_amounts_are_read_as_net(category):
    """In the first two, list prices rise while net ones stay. The others have few discounts."""
    receipts, products = example_receipts()
    products = products[products["category"] == category].assign(category=CATEGORY)
    lines = receipts[receipts["product"].isin(products["product"])]
    found = read(lines, products=products, anonymous_ids=[]).attrs["conventions"]
    assert pd.DataFrame(found).set_index("convention").loc["discounts", "value"] == "included"


@slow
def test_a_month_of_net_amounts_that_looks_gross_is_not_taken_for_gross():
    receipts, products = example_receipts()
    products = products[products["category"] == "Cat food"].assign(category=CATEGORY)
    lines = receipts[receipts["product"].isin(products["product"])]
    with pytest.raises(InputError, match="do not show whether the discounts"):
        read(lines[lines["date"].dt.month == 1], products=products, anonymous_ids=[])


def weighed(measure, heavier=1):
    """The shop's prices become those of 200 grams. `measure` is a kilogram in the till's unit."""
    receipts, shelf = tables_of(shelf="first day")
    kilograms = np.random.default_rng(0).lognormal(-1.2, 0.4, len(receipts))
    kilograms = (kilograms * np.where(receipts["product"] >= "3", heavier, 1)).round(3)
    kilograms = np.where(receipts["product"] == OTHER_PRODUCT, 1 / measure, kilograms)
    spend = (5 * receipts["spend"] / receipts["units"] * kilograms).round(2).clip(0.01)
    receipts = receipts.assign(units=(kilograms * measure).round(3), spend=spend)
    return receipts.drop(columns="discount"), shelf.assign(price=5 * shelf["price"])


@pytest.mark.parametrize("case", slow_unless(["(1, 1)"], [(1, 1), (1000, 1), (1, 6)]))
def test_rounded_packs_add_up_to_each_brands_weight_and_sales(case, settled):
    receipts, shelf = weighed(*case)
    extract, prices, found = settled(receipts, shelf)
    pack, bought = float(found.loc["pack", "value"]), extract.purchases
    packs = bought["units"].round().clip(1)
    ours = bought.assign(units=packs * pack, spend=packs * bought["price"])
    ours, theirs = (
        rows.groupby("brand")[["units", "spend"]].sum().drop("Moo", errors="ignore")
        for rows in (ours, receipts.merge(SHOP.products))
    )
    np.testing.assert_allclose(ours, theirs, rtol=0.04)
    assert ours["units"].sum() == pytest.approx(theirs["units"].sum(), rel=0.005)
    assert (bought["units"] * bought["price"]).sum() == pytest.approx(theirs["spend"].sum())
    assert_met_the_shelf(bought, prices)


@slow
def test_grams_and_kilograms_give_the_same_trips():
    kilograms, grams = (read(*weighed(measure)) for measure in (1, 1000))
    pd.testing.assert_frame_equal(kilograms, grams)
    assert "sold by weight" in " ".join(grams.attrs["conventions"]["notice"])


@slow
def test_grams_beside_a_price_per_kilogram_are_refused(settled):
    grams, _ = weighed(1000)
    each = receipts_of(SHOP, Layout(amount="price"))["price"]
    with pytest.raises(InputError, match="look like grams"):
        settled(grams.drop(columns="spend").assign(price=5 * each))
