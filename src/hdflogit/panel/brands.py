"""Picks each category's brands by their share of the training choices."""

from collections.abc import Sequence

import pandas as pd

from hdflogit.panel.rules import CategoryRule
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.settings import PRIVATE_LABEL
from hdflogit.tables.columns import CHOICE, KEPT, LONG_GAP, MINOR, SMALL


def rank_brands(
    purchases: pd.DataFrame,
    rules: Sequence[CategoryRule],
    min_share: float,
    priced: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """`category, brand, share, status`. The private label needs no share to have a place.

    With `priced`, only its brands can be kept.
    """
    choices = purchases[purchases["training"]].drop_duplicates(CHOICE)
    tables = []
    for rule in rules:
        shares = choices.loc[choices["category"] == rule.name, "brand"].value_counts(normalize=True)
        table = shares.rename("share").reset_index().assign(category=rule.name, status=MINOR)
        table = table.sort_values(["share", "brand"], ascending=[False, True])
        if priced is not None:
            steady = priced.loc[priced["category"] == rule.name, "brand"]
            table.loc[~table["brand"].isin(steady), "status"] = LONG_GAP
        private = table["brand"] == PRIVATE_LABEL
        is_small = (table["status"] == MINOR) & ~private & (table["share"] < min_share)
        table.loc[is_small, "status"] = SMALL
        eligible = table.index[table["status"] == MINOR]
        kept = sorted(eligible, key=lambda row: not private[row])[: rule.max_brands]
        if len(kept) < 2:
            gaps = "" if priced is None else " and no long gap in its store prices"
            remedy = f"Group its brands, lower {setting('offers.min_brand_share')}"
            remedy += f", raise {setting('stores.max_gap_weeks')}" if gaps else ""
            raise InputError(
                f"Category '{rule.name}' has fewer than two brands with at least {min_share:.0%} "
                f"of its training choices{gaps}. {remedy}, or remove the category."
            )
        table.loc[kept, "status"] = KEPT
        tables.append(table)
    return pd.concat(tables, ignore_index=True)[["category", "brand", "share", "status"]]
