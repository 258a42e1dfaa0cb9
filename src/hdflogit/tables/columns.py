"""The columns of the choice table."""

from collections.abc import Collection

import pandas as pd

OCCASION = ["category", "household", "occasion"]
CHOICE = ["household", "trip", "category", "brand"]  # one choice, among purchases
FIXED = ["household", "category", "occasion", "period", "brand", "chosen"]
# The covariates of a study. A user's table may have any others.
PRICE, PROMOTION = "price", "promo"
MERCHANDISING = ("display", "mailer")
RESIDUAL = "price_residual"  # the control function's
PROMOTION_NAMES = (PROMOTION, "promotion", "promoted", "on_promo", "on_promotion")
PER_PACKAGE = "average package of the brand"  # the unit of a relative price
NO_PURCHASE = "No purchase"  # in place of a brand's name
# Kinds of term that reach across categories: all brand intercepts, and the private label's.
ANY_BRAND, PRIVATE_BRAND = "brand:any", "brand:private_label"
# A brand's status.
KEPT, MINOR, LONG_GAP = "kept", "not a top brand", "long gap in its prices"
# Results use these in place of a category's name.
POOLED, AVERAGED = "overall", "mean"


def covariates_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in FIXED]


def as_named_in(name: str, names: Collection[str]) -> str:
    """The promotion goes by any of its usual names."""
    if name in names or name not in PROMOTION_NAMES:
        return name
    return next((other for other in PROMOTION_NAMES if other in names), name)
