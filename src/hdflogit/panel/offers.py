"""Infers each brand's weekly price and promotion from purchases, without leaking the choice.

Households fall into folds by their id. A fold's offers come from the other folds' purchases
alone, so nothing that a household bought can reach the prices that it is said to have faced.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from hdflogit.panel import price_index
from hdflogit.panel.activity import stable_hash
from hdflogit.panel.rules import CategoryRule, OfferRules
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
    """`market, category, brand, week, price, promo`, and `filled` where no purchase was seen."""
    weeks = pd.Index(purchases["week"].unique(), name="week").sort_values()
    lines = purchases.merge(brands[["category", "brand"]])
    offers = []
    for category in categories:
        rows = lines[lines["category"] == category.name]
        check_sizes(rows, category)
        for fold in sorted(purchases["market"].unique()):
            others = _with_promotions(rows[rows["market"] != fold], rules)
            index = _ces_indices if rules.weights == "ces" else _weighted_by_sales
            offers += [
                weekly.assign(market=fold, category=category.name, brand=brand)
                for brand, weekly in index(others, category, weeks)
            ]
    if not offers:
        raise InputError(
            "Offers are inferred from other households, and there are too few of them."
        )
    return pd.concat(offers).dropna().reset_index()


def _weighted_by_sales(
    lines: pd.DataFrame, category: CategoryRule, weeks: pd.Index
) -> Iterator[tuple[object, pd.DataFrame]]:
    """Each brand and its weekly offers, by the paper's rule."""
    priced = _per_volume(lines) if category.price == "volume" else _relative(lines)
    return ((brand, _weekly(sales, weeks)) for brand, sales in priced.groupby("brand"))


def _ces_indices(
    lines: pd.DataFrame, category: CategoryRule, weeks: pd.Index
) -> Iterator[tuple[object, pd.DataFrame]]:
    """The same by `price_index`. At usual prices, a brand costs its mean regular price."""
    if category.price == "volume":
        lines = _per_volume(lines).assign(units=lambda sized: sized["units"] * sized["volume"])
    usual, typical = _usual_prices(lines)
    ratio = (lines["price"] / usual).clip(price_index.LOWEST, price_index.HIGHEST)
    lines = lines.assign(ratio=ratio, typical=typical)
    exponent = price_index.exponent_from_receipts(lines[lines["training"]])
    for brand, sales in lines.groupby("brand"):
        weekly = price_index.weekly_index(sales, weeks, exponent)
        if not sales["training"].any():  # its level would come from the holdout
            weekly = weekly[weeks >= sales["week"].min()]
        weekly.insert(0, "price", weekly.pop("ratio") * sales["typical"].median())
        yield brand, weekly


def _with_promotions(lines: pd.DataFrame, rules: OfferRules) -> pd.DataFrame:
    """Where the source records no regular price, the product's highest recent one stands in."""
    if len(lines) and lines["regular_price"].isna().any():
        weekly = lines.pivot_table("price", "week", "product", aggfunc="median")
        recent = weekly.rolling(f"{7 * rules.regular_price_weeks}D").max().stack().rename("recent")
        recent = lines[["week", "product"]].join(recent, on=["week", "product"])["recent"]
        lines = lines.assign(regular_price=lines["regular_price"].fillna(recent))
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
            "Set 'price: relative' for that category in the config."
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
    spent, sold = (
        amount.groupby(lines["brand"]).transform("sum")
        for amount in (known * lines["units"], lines["units"].where(lines["training"]))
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
    return pd.DataFrame(
        {
            "price": weekly["price"].fillna(weekly["regular_price"].ffill()).fillna(usual),
            "promo": weekly["promo"].fillna(0.0),
            "filled": weekly["price"].isna(),
        }
    )
