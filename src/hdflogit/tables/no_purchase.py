"""The alternative of buying nothing in a category, which lets prices move category demand."""

import re

import pandas as pd

from hdflogit.tables.columns import FIXED, NO_PURCHASE, OCCASION

_OUTSIDE_NAMES = ("none", "nopurchase", "nochoice", "nobuy", "optout", "outside", "outsideoption")


def is_outside_option(name: str) -> bool:
    return re.sub(r"[\W_]", "", name.lower()) in _OUTSIDE_NAMES


def with_no_purchase(table: pd.DataFrame) -> pd.DataFrame:
    """Adds it to each occasion that lacks it. It is chosen where no brand was."""
    occasions = table.assign(listed=table["brand"] == NO_PURCHASE)
    totals = occasions.groupby([*OCCASION, "period"], sort=False)[["chosen", "listed"]].sum()
    lacking = totals[totals["listed"] == 0].reset_index()
    rows = lacking.assign(brand=NO_PURCHASE, chosen=1 - lacking["chosen"])[FIXED]
    rows = rows.reindex(columns=table.columns, fill_value=0).astype(table.dtypes)
    return pd.concat([table, rows], ignore_index=True)
