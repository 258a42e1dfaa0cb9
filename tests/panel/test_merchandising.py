"""Displays and mailers, on receipts small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from builders import build_panel, study

from hdflogit.support.errors import InputError

WEEKS = pd.date_range("2023-01-02", periods=4, freq="7D")
PRODUCTS = pd.DataFrame({"product": ["a1", "a2", "b"], "brand": list("AAB"), "category": "Tea"})
# In every week, two others buy a1 three times as much as a2.
OTHERS = [
    (household, "north", week, product, units)
    for household in ("bob", "cyd")
    for week in range(4)
    for product, units in {"a1": 3, "a2": 1, "b": 1}.items()
]
LISTED = pd.DataFrame(
    [("north", 1, "a1", 1, 0), ("north", 1, "a1", 1, 1), ("south", 2, "a2", 2, None)],
    columns=["store", "date", "product", "display", "feature"],
).assign(date=lambda rows: WEEKS[rows["date"]])


def anns_offers(folder, trips, **tables):
    """Brand A's, by period. A trip is a store, week, product and units."""
    columns = ["household", "store", "date", "product", "units"]
    lines = pd.DataFrame([*OTHERS, *(("ann", *trip) for trip in trips)], columns=columns)
    lines = lines.assign(date=WEEKS[lines["date"]], spend=2.0 * lines["units"])
    tables |= {"path": lines, "products_path": PRODUCTS}
    for key, table in tables.items():
        table.to_csv(folder / key, index=False)
    config = {key: str(folder / key) for key in tables} | {
        "source": "receipts",
        "categories": [{"name": "Tea"}],
        "calendar": {"period_unit": "week", "holdout": 1},
    }
    table = build_panel(study(**config), folder).table
    return table.query("household == 'ann' and brand == 'A'").set_index("period")


def test_products_weigh_as_in_other_households_training_sales(tmp_path):
    trips = [("north", 0, "b", 1), ("north", 1, "b", 1), ("south", 2, "b", 1)]
    offers = anns_offers(tmp_path, trips, merchandising_path=LISTED)
    # The list starts after the first week, which takes the mean of two stores in two weeks.
    np.testing.assert_allclose(offers["display"], [(0.75 + 0.25) / 4, 0.75, 0.25])
    np.testing.assert_allclose(offers["mailer"], [0.75 / 4, 0.75, 0])


def test_a_households_own_choices_do_not_reach_its_offers(tmp_path):
    first, second = (
        anns_offers(
            tmp_path, [("north", w, product, 50) for w in range(4)], merchandising_path=LISTED
        )
        for product in ("a1", "a2")
    )
    assert first["display"].max() > 0
    pd.testing.assert_frame_equal(first[["display", "mailer"]], second[["display", "mailer"]])


def test_a_store_that_is_not_listed_takes_the_weeks_mean(tmp_path):
    offers = anns_offers(tmp_path, [("east", 1, "b", 1)], merchandising_path=LISTED)
    assert list(offers["display"]) == [0.75 / 2]


def test_flags_in_store_prices_weigh_as_the_prices_do(tmp_path):
    rows = pd.MultiIndex.from_product([WEEKS, PRODUCTS["product"]], names=["date", "product"])
    prices = pd.DataFrame(
        {"store": "north", "price": 2, "units": [1, 4, 1] * 4}, rows
    ).reset_index()
    prices["display"] = prices.eval("product == 'a2' and date == @WEEKS[2]").astype(int)
    offers = anns_offers(tmp_path, [("north", w, "b", 1) for w in (1, 2)], prices_path=prices)
    assert list(offers["display"]) == [0, 0.8] and "mailer" not in offers


def test_a_list_without_flags_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no column 'display'"):
        anns_offers(tmp_path, [], merchandising_path=LISTED.iloc[:, :3])
