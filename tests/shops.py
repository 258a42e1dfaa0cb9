"""One small shop's purchases, as a source gives them, and the offers that are built from them."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from hdflogit.panel.offers import fold_of
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.panel.steps import build_offers
from hdflogit.support.files import write_table

WEEKS = pd.date_range("2023-01-02", periods=200, freq="7D")
RULES = OfferRules(
    min_brand_share=0,
    promotion_threshold=0.05,
    promotion="flag",
    regular_price_weeks=8,
    weights="ces",
    folds=2,
)


def shop(prices, listed=None, each=6):
    """Every week, `each` households buy each product that has a price. It may be by week too."""
    rows = [
        (str(100 * number + buyer), WEEKS[week], product, price, (listed or {}).get(product))
        for number, (product, paid) in enumerate(prices.items())
        for week, price in enumerate(paid)
        if not np.isnan(price)
        for buyer in range(each if np.isscalar(each) else each[product][week])
    ]
    lines = pd.DataFrame(rows, columns=["household", "week", "product", "price", "regular_price"])
    return lines.astype({"regular_price": float}).assign(
        trip=lines.index.astype(str),
        brand=lines["product"],
        category="c",
        store="s",
        units=1.0,
        volume=np.nan,
    )


def shelf_of(lines):
    """A row for each product and week in which it sold."""
    shelf = lines.drop_duplicates(["store", "week", "product"]).drop(columns=["household", "trip"])
    return shelf.assign(promo=pd.array([None] * len(shelf), "boolean"))


def offers_of(lines, by_store, holdout=0, shelf=None, **rules):
    """Those of one market, by brand and week."""
    shelf = shelf_of(lines) if shelf is None else shelf
    lines = lines.assign(
        training=lines["week"] <= lines["week"].max() - pd.Timedelta(weeks=holdout),
        market=lines["store"] if by_store else fold_of(lines["household"], RULES.folds),
    )
    brands = lines[["category", "brand"]].drop_duplicates().assign(status="kept")
    with TemporaryDirectory() as folder:
        prices = Path(folder, "prices.parquet")
        write_table(shelf.assign(week=shelf["week"].dt.date)[: None if by_store else 0], prices)
        offers, _ = build_offers(
            lines, prices, brands, [CategoryRule(name="c")], RULES.model_copy(update=rules)
        )
    offers = offers[offers["market"] == offers["market"].min()]
    return offers.sort_values(["brand", "week"], ignore_index=True)
