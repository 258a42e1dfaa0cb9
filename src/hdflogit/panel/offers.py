"""Infers each brand's weekly price and promotion from purchases, without leaking the choice.

Households fall into folds by their id. A fold's offers come from the other folds' purchases
alone, so nothing that a household bought can reach the prices that it is said to have faced.
"""

from collections.abc import Iterator, Sequence

import duckdb
import pandas as pd

from hdflogit.panel import price_index
from hdflogit.panel.activity import stable_hash
from hdflogit.panel.availability import absences
from hdflogit.panel.regular_prices import with_regular_prices
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

# Below this share of lines with a usable size, a price per volume describes too few purchases.
MIN_SIZED_SHARE = 0.8


def fold_of(households: pd.Series, folds: int) -> pd.Series:
    return households.map({name: stable_hash(name) % folds for name in households.unique()})


def infer_offers(
    purchases: pd.DataFrame,
    brands: pd.DataFrame,
    categories: Sequence[CategoryRule],
    rules: OfferRules,
) -> pd.DataFrame:
    """`market, category, brand, week, price, regular_price, promo`, and `filled`.

    That marks the weeks with no purchase seen. A brand has no row while it is off the shelf.
    """
    weeks = pd.Index(purchases["week"].unique(), name="week").sort_values()
    lines = purchases.merge(brands[["category", "brand"]])
    index = _ces_indices if rules.weights == "ces" else _weighted_by_sales
    offers = []
    with duckdb.connect(config={"threads": 1}) as db:
        for category in categories:
            rows = lines[lines["category"] == category.name]
            check_sizes(rows, category)
            absent = _absent_weeks(purchases, category, rules)
            for fold in sorted(purchases["market"].unique()):
                others = with_regular_prices(db, rows[rows["market"] != fold], rules)
                for brand, weekly in index(_with_promotions(others, rules), category, weeks):
                    weekly = weekly.drop(absent.get(brand, []), errors="ignore")
                    offers.append(weekly.assign(market=fold, category=category.name, brand=brand))
    if not offers:
        raise InputError(
            "Offers are inferred from other households, and there are too few of them."
        )
    return pd.concat(offers).dropna().reset_index()


def _absent_weeks(
    purchases: pd.DataFrame, category: CategoryRule, rules: OfferRules
) -> dict[object, pd.Series]:
    """By brand. All households tell of the shelf, so that none buys a brand that is not on it."""
    if rules.availability == "assumed":
        return {}
    bought = purchases[purchases["category"] == category.name]
    # A household's several packs in a week are one sign that the brand was there.
    sales = bought[["household", "brand", "week"]].drop_duplicates().assign(store="all", sold=1)
    absent = absences(sales, purchases.loc[purchases["training"], "week"].max())
    return dict(iter(absent.groupby("brand")["week"]))


def _weighted_by_sales(
    lines: pd.DataFrame, category: CategoryRule, weeks: pd.Index
) -> Iterator[tuple[object, pd.DataFrame]]:
    """Each brand and its weekly offers, by the paper's rule."""
    priced = _per_volume(lines) if category.price == "volume" else _relative(lines)
    return ((brand, _weekly(sales, weeks)) for brand, sales in priced.groupby("brand"))


def _ces_indices(
    lines: pd.DataFrame, category: CategoryRule, weeks: pd.Index
) -> Iterator[tuple[object, pd.DataFrame]]:
    """The same by `price_index`. At usual prices, a brand costs their mean."""
    if category.price == "volume":
        lines = _per_volume(lines).assign(units=lambda sized: sized["units"] * sized["volume"])
    usual, typical = _usual_prices(lines)
    ratio, regular_ratio = (
        (lines[name] / usual).clip(price_index.LOWEST, price_index.HIGHEST)
        for name in ("price", "regular_price")
    )
    lines = lines.assign(ratio=ratio, regular_ratio=regular_ratio, typical=typical)
    exponent = price_index.exponent_from_receipts(lines[lines["training"]])
    for brand, sales in lines.groupby("brand"):
        weekly = price_index.weekly_index(sales, weeks, exponent)
        ratio, level = weekly.pop("ratio"), sales["typical"].median()
        regular = price_index.regular_index(sales, weeks, exponent).clip(lower=ratio)
        weekly = weekly.assign(price=ratio * level, regular_price=regular * level)
        if not sales["training"].any():  # its level would come from the holdout
            weekly = weekly[weeks >= sales["week"].min()]
        yield brand, weekly


def _with_promotions(lines: pd.DataFrame, rules: OfferRules) -> pd.DataFrame:
    cut = (1 - lines["price"] / lines["regular_price"]).round(6)
    return lines.assign(promo=cut > rules.promotion_threshold, weight=sales_weight(lines, rules))


def sales_weight(lines: pd.DataFrame, rules: OfferRules) -> pd.Series:
    size = {"volume": lines["volume"].fillna(1), "revenue": lines["price"]}
    return lines["units"] * size.get(rules.weights, 1)


def check_sizes(lines: pd.DataFrame, category: CategoryRule) -> None:
    sized = lines.loc[lines["training"], "volume"].notna().mean()
    if category.price == "volume" and sized < MIN_SIZED_SHARE:
        raise InputError(
            f"Only {sized:.0%} of the purchases in '{category.name}' have a usable size. "
            f"For that category, set {setting('categories.price', 'relative')}."
        )


def _per_volume(lines: pd.DataFrame) -> pd.DataFrame:
    sized = lines[lines["volume"].notna()]
    return sized.assign(
        price=sized["price"] / sized["volume"],
        regular_price=sized["regular_price"] / sized["volume"],
    )


def _relative(lines: pd.DataFrame) -> pd.DataFrame:
    """Each price over its product's usual one, times what a package of its brand costs on average.

    That is in money, and does not move with the sizes that happen to sell in a week.
    """
    usual, typical = _usual_prices(lines)
    factor = typical / usual
    return lines.assign(
        price=lines["price"] * factor, regular_price=lines["regular_price"] * factor
    )


def _usual_prices(lines: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """For each line, its product's median regular price in training, and its brand's mean one."""
    regular = lines["regular_price"]
    known = regular.where(lines["training"])
    usual = known.groupby(lines["product"]).transform("median")
    sold_units = lines["units"].where(lines["training"])
    spent, sold = (
        amount.groupby(lines["brand"]).transform("sum")
        for amount in (usual * sold_units, sold_units)
    )
    # What is first sold in the holdout has no usual price, and stands for itself.
    return usual.fillna(regular), (spent / sold).fillna(regular)


def _weekly(sales: pd.DataFrame, weeks: pd.Index) -> pd.DataFrame:
    """One brand's averages by week, each product weighted by its share of the sales."""
    values = sales[["price", "regular_price", "promo"]].mul(sales["weight"], axis=0)
    totals = sales["weight"].groupby(sales["week"]).sum()
    weekly = values.groupby(sales["week"]).sum().div(totals, axis=0).reindex(weeks)
    # Before the first sale there is nothing to carry forward. Holdout sales must not fill in.
    usual = weekly.loc[sales.loc[sales["training"], "week"].unique(), "regular_price"].median()
    regular = weekly["regular_price"].ffill().fillna(usual)
    return pd.DataFrame(
        {
            "price": weekly["price"].fillna(regular),
            "regular_price": regular,
            "promo": weekly["promo"].fillna(0.0),
            "filled": weekly["price"].isna(),
        }
    )
