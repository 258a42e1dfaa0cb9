"""The reconciliation passes sound offers, and names what is wrong with others."""

import numpy as np
import pandas as pd
import pytest
from builders import slow_unless
from tills import SHOP, read

from hdflogit import InputError
from hdflogit.panel.reconciliation import reconcile
from hdflogit.panel.rules import CategoryRule
from hdflogit.panel.trips import Trips
from hdflogit.simulate.tills import CATEGORY, Layout, receipts_of, store_prices_of

LAYOUT, WEEK = Layout(shelf="first day"), pd.Timedelta(weeks=1)
RECEIPTS, SHELF = receipts_of(SHOP, LAYOUT), store_prices_of(SHOP, LAYOUT)
VOLUMES = {"11": 0.5, "12": 1.0, "21": 0.4, "22": 0.75, "31": 0.25, "32": 2.0}
PRODUCTS = SHOP.products.assign(volume=SHOP.products["product"].map(VOLUMES))
PRICE, REGULAR = SHELF["price"], SHOP.shelves["regular"]
FAULTS = {
    "cents": ({"price": 100 * PRICE}, "store prices are in cents"),
    "tax": ({"price": PRICE / 1.04}, r"4\.0% higher, as with a tax"),
    "deposit": ({"price": PRICE - 0.25}, r"differ by \+0\.25, as with a deposit"),
    "per kilogram": ({"price": PRICE / SHELF["product"].map(VOLUMES)}, "per unit of size"),
    "late": ({"date": SHELF["date"] + WEEK}, "dated a week late"),
    "early": ({"date": SHELF["date"] - WEEK}, "dated a week early"),
    "last day, late": ({"date": SHELF["date"] + 13 / 7 * WEEK}, "dated a week late"),
    "before the card": ({"price": REGULAR}, "before the discounts"),
    "other stores": ({"store": SHELF["store"].map({"1": "2", "2": "1"})}, "of other stores"),
    "one product": ({"price": PRICE.mask(SHELF["product"] == "11", 3.1)}, "product '11'"),
}


@pytest.mark.parametrize("fault", slow_unless(["late"], list(FAULTS)))
def test_wrong_store_prices_are_refused_with_their_cause(fault):
    change, cause = FAULTS[fault]
    with pytest.raises(InputError, match=f"disagree in shelf price.*({cause}).*reconcile=False"):
        read(RECEIPTS, SHELF.assign(**change), PRODUCTS)


@pytest.mark.slow
def test_store_prices_of_other_products_than_those_bought_are_refused():
    small = {"12": "11", "22": "21", "32": "31"}
    receipts = RECEIPTS.replace({"product": small}).drop(columns="discount")
    with pytest.raises(InputError, match="100% of the purchases have no store price"):
        read(receipts, SHELF[SHELF["product"].isin(small)])


@pytest.mark.slow
def test_rare_deals_that_the_store_prices_lack_are_found():
    """Too few purchases miss to tell by their share, but a shelf's buyers all miss together."""
    lacking = SHELF.assign(price=PRICE.mask(SHOP.shelves["cut"] == 0.2, REGULAR))
    with pytest.raises(InputError, match="disagree in shelf price"):
        read(RECEIPTS.drop(columns="discount"), lacking)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["ces", "units"])
@pytest.mark.parametrize("shelf", [SHELF, None], ids=["store prices", "inferred"])
def test_sound_receipts_with_coupons_agree_and_the_totals_are_their_own(shelf, weights):
    coupon = 0.5 * (np.random.default_rng(0).random(len(RECEIPTS)) < 0.15)
    receipts = RECEIPTS.assign(spend=RECEIPTS["spend"] - coupon)
    table = read(receipts, shelf, pack_weights=weights)
    found = pd.DataFrame(table.attrs["reconciliation"])
    assert found["agrees"].all()
    found = found.dropna(subset="brand").set_index(["measure", "brand"])
    sums = receipts.merge(PRODUCTS).groupby("brand")[["units", "spend"]].sum().drop("Moo")
    np.testing.assert_allclose(found.loc["units", "table"], sums["units"])
    np.testing.assert_allclose(found.loc["sales", "receipts"], sums["spend"])
    sales = (table["units_bought"] * table["price"]).groupby(table["brand"]).sum()
    np.testing.assert_allclose(found.loc["sales", "table"], sales)


@pytest.mark.slow
def test_a_gap_that_the_user_knows_of_is_only_marked(caplog):
    table = read(RECEIPTS, SHELF.assign(price=PRICE / 1.08), reconcile=False)
    found = pd.DataFrame(table.attrs["reconciliation"])
    assert set(found.loc[~found["agrees"], "measure"]) == {"shelf price"}
    assert "8.0% higher" in caplog.text


@pytest.mark.parametrize(
    ("units", "offer", "slips", "measure"),
    [(2, 3, 0, None), (3, 3, 0, "units"), (2, 4.5, 0, "sales"), (2, 3, 20, "price")],
)
def test_totals_and_prices_are_held_to_the_receipts(units, offer, slips, measure, tmp_path):
    """Sixty households each buy two units at 3, but for some slips at a hundredth of that."""
    ids = np.arange(60)
    brand = pd.DataFrame({"category": [CATEGORY], "brand": "Alba"})
    offers = brand.assign(market=0, week=0, price=offer)
    lines = offers.drop(columns="price").merge(pd.DataFrame({"trip": ids}), how="cross")
    lines = lines.assign(household=ids.astype(str), product="11", units=2, volume=np.nan)
    lines["price"] = np.where(ids < slips, 0.03, 3)
    trips = Trips(
        lines[["category", "trip", "household"]].assign(shelf=0),
        brand.assign(shelf=0, price=offer),
        lines[["category", "trip", "brand"]].assign(units=units),
        {"capped": {CATEGORY: {"cap": 12}}, "sizes": {}},
    )
    pd.DataFrame({"store": []}).to_parquet(prices := tmp_path / "prices.parquet")
    found = reconcile(lines, offers, prices, [CategoryRule(name=CATEGORY)], trips, stop=False)
    assert next(iter(found.loc[~found["agrees"], "measure"]), None) == measure
