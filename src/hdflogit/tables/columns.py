"""The columns of the choice table."""

import re
from collections.abc import Collection

import pandas as pd

OCCASION = ["category", "household", "occasion"]
CHOICE = ["household", "trip", "category", "brand"]  # one choice, among purchases
FIXED = ["household", "category", "occasion", "period", "brand", "chosen"]
# The covariates of a study. A user's table may have any others.
PRICE, PROMOTION = "price", "promo"
REGULAR_PRICE = "regular_price"  # which is no covariate in a table that we made from purchases
# Nor is this, which says how much of a price per volume a package costs.
PACKAGE_VOLUME = "volume_per_package"
MERCHANDISING = ("display", "mailer")
RESIDUAL = "price_residual"  # the control function's
HABIT = "habit"  # 1 for a brand that the household bought on its last trip
LOYALTY = "loyalty"  # the household's smoothed share of its earlier purchases
TRIP_EFFECT = "trip"  # what the trip's purchases in earlier categories say about this choice
ORDER = "trip_order"  # rises with time within a household, and is equal within a trip
# A table has this column if its order holds within a category alone, and so tells no trips.
ORDER_ONLY = "trip_order_only"
UNSHUFFLED = "unshuffled_period"  # in a placebo
TIMING = (ORDER, ORDER_ONLY, UNSHUFFLED)
# Where the occasions are all of a household's trips: how many a chosen row bought, and on what day.
UNITS, DAY = "units_bought", "trip_day"
# A table that we made from purchases says so in this column, which survives a merge and a CSV file.
# A study's table from an earlier release says so in its Parquet file's metadata.
MADE_FROM, PURCHASES = "made_from", "purchases"
BRAND_NAME = "brand_name"  # the brand, where that is an attribute of numbered alternatives
PROMOTION_NAMES = (PROMOTION, "promotion", "promoted", "on_promo", "on_promotion")
PER_PACKAGE = "average package of the brand"  # the unit of a relative price
NO_PURCHASE = "No purchase"  # in place of a brand's name
NO_LEVEL = "none"  # of a text attribute that an alternative lacks
# Kinds of term that reach across categories: all brand intercepts, and the private label's.
ANY_BRAND, PRIVATE_BRAND = "brand:any", "brand:private_label"
# A brand's status.
KEPT, MINOR, LONG_GAP = "kept", "not a top brand", "long gap in its prices"
SMALL = "below offers.min_brand_share"
# Results use these in place of a category's name.
POOLED, AVERAGED = "overall", "mean"


def covariates_of(table: pd.DataFrame, household_columns: Collection[str] = ()) -> list[str]:
    others = (*FIXED, *TIMING, *household_columns)
    others += (
        (MADE_FROM, REGULAR_PRICE, PACKAGE_VOLUME) if has_regular_prices(table.columns) else ()
    )
    return [name for name in table.columns if name not in others]


def has_regular_prices(names: Collection[str]) -> bool:
    """In a user's own table, a column of that name is a covariate like any other."""
    return MADE_FROM in names and REGULAR_PRICE in names


def is_term_of(term: str, covariate: str) -> bool:
    """Whether a term is that covariate, or is what a formula has made of it."""
    word = rf"(?<![\w.`]){re.escape(covariate)}(?![\w.`])"
    is_made = not term.startswith("brand:") and re.search(r"[(:\[]| [-+*/<>=!]", term)
    return term == covariate or bool(is_made and re.search(word, term))


def is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def as_named_in(name: str, names: Collection[str]) -> str:
    """The promotion goes by any of its usual names."""
    if name in names or name not in PROMOTION_NAMES:
        return name
    return next((other for other in PROMOTION_NAMES if other in names), name)
