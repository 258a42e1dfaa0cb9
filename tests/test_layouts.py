"""One shop gives the same trips, however its till writes them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from builders import slow_unless
from tills import read

from hdflogit.simulate.tills import (
    ANONYMOUS,
    FIRST_MONDAY,
    OTHER_PRODUCT,
    Layout,
    receipts_of,
    simulate_shop,
    store_prices_of,
)

SHOPS, SEEDS = 3, 40
MEDIA = ("frame", "csv", "parquet", "xlsx")
FEATURES = {
    "amount": ["spend", "price"],
    "gross": [False, True],
    "discount": ["line", "negative", "unit", "percent", "own line"],
    "voids": [False, True],
    "line_per_unit": [False, True],
    "first_weekday": range(7),
    "shelf": ["first day", "last day", "daily"],
    "time": ["date", "zoned", "day number"],
    "anonymous": [None, "blank", "shared id"],
}


def drawn(seed):
    """Each feature is drawn by itself. Odd seeds have store prices."""
    rng = np.random.default_rng(seed)
    features = {name: values[rng.integers(len(values))] for name, values in FEATURES.items()}
    return Layout(**features | ({} if seed % 2 else {"shelf": None}))


def saved(table, medium, path):
    if table is None or medium == "frame":
        return table
    path = path.with_suffix(f".{medium}")
    if medium == "xlsx" and "date" in table:  # a workbook knows no zones
        table = table.assign(date=table["date"].dt.tz_localize(None))
    getattr(table, "to_excel" if medium == "xlsx" else f"to_{medium}")(path, index=False)
    return path


@cache
def plain(number, shelf):
    """The shop and its trips from the plainest export, which are first held to what happened."""
    shop, layout = simulate_shop(number), Layout(shelf="first day" if shelf else None)
    table = read(receipts_of(shop, layout), store_prices_of(shop, layout))
    sales = shop.sales[shop.sales["product"] != OTHER_PRODUCT].merge(shop.products)
    sales["date"] = FIRST_MONDAY + pd.to_timedelta(sales["day"] // 7 * 7, "D")
    keys = ["household", "date", "brand"]
    bought = table[table["chosen"] == 1].groupby(keys)["units_bought"].sum()
    assert bought.to_dict() == sales.groupby(keys)["units"].sum().to_dict()
    assert table["occasion"].nunique() == (shop.sales["product"] == OTHER_PRODUCT).sum()
    return shop, table


def from_first_week(table):
    return table.assign(date=(table["date"] - table["date"].min()).dt.days)


@pytest.mark.parametrize("seed", slow_unless(["0", "3"], range(SEEDS)))
def test_every_layout_gives_the_same_trips(seed, tmp_path):
    layout, medium = drawn(seed), MEDIA[seed // 2 % len(MEDIA)]
    shop, expected = plain(seed % SHOPS, bool(layout.shelf))
    options = {"time_unit": "day"} if layout.time == "day number" else {}
    if layout.anonymous == "shared id":
        options["anonymous_ids"] = [ANONYMOUS]
    tables = receipts_of(shop, layout, seed), store_prices_of(shop, layout), shop.products
    table = read(*(saved(t, medium, tmp_path / f"t{i}") for i, t in enumerate(tables)), **options)
    pd.testing.assert_frame_equal(
        from_first_week(table), from_first_week(expected), rtol=1e-7, obj=f"{layout} as {medium}"
    )
    if layout.time != "day number":
        assert table["date"].min() == FIRST_MONDAY + pd.Timedelta(days=layout.first_weekday)
