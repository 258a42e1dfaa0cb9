"""Finds values that are well formed, and very likely not what they seem."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.tables.columns import PRICE
from hdflogit.tables.no_purchase import are_outside_options

CODE_RATIO = 5  # a code in place of a price is that many times the dearest that was paid
FEWEST_CODES, ROWS_NAMED = 2, 3
# What whole numbers spell, with the number of them in a year's or a month's block.
_CALENDAR_CODES = {
    r"(?:19|20)\d\d[0-5]\d": ("years with a month or a week", 100),
    r"(?:19|20)\d\d[01]\d[0-3]\d": ("dates", 100),
    r"[3-9]\d{8}|[12]\d{9}(?:\d{3})?": ("timestamps", 1),
    r"(?:19|20)\d\d[1-4]": ("years with a quarter", 10),
}


def price_warnings(table: pd.DataFrame) -> Iterator[str]:
    """`table` is indexed by the rows of the file."""
    for category, _, paid in _prices_paid(table):
        if (paid < 0).any():
            yield (
                f"in '{category}', price is negative on {_named(paid.index[paid < 0])}, where it "
                "was chosen. If it is logged, centred or negated, the coefficients stand, but "
                "questions about prices are refused. For those, give it as shoppers pay it."
            )


def refuse_price_codes(table: pd.DataFrame, path: Path) -> None:
    """A code such as 0 or 999 for an absent brand would decide the price coefficient."""
    for category, rows, paid in _prices_paid(table):
        if (paid < 0).any():
            continue
        odd = rows[(rows[PRICE] <= 0) | (rows[PRICE] > CODE_RATIO * paid.max())]
        for (brand, price), rows_at in odd.groupby(["brand", PRICE]):
            varies = (rows.loc[rows["brand"] == brand, PRICE] != price).any()
            if varies and len(rows_at) >= FEWEST_CODES and not rows_at["chosen"].any():
                raise InputError(
                    f"{path}: in '{category}', the price of {brand} is {price:g} on "
                    f"{_named(rows_at.index)}, and it is never chosen there. If that marks a brand "
                    "that was not on sale, empty those cells. If the price is real, add a column "
                    "'available' that says so."
                )


def _prices_paid(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """Each category's name, its real brands' rows, and the prices on those that were chosen."""
    if PRICE in table and table["chosen"].any():
        for category, rows in table[~are_outside_options(table["brand"])].groupby("category"):
            yield str(category), rows, rows.loc[rows["chosen"] == 1, PRICE]


def calendar_codes(periods: pd.Series, column: str) -> str | None:
    """A gap between periods counts as time passed, so calendar codes jump at each new block.

    Returns what to tell the user, if these periods are such codes.
    """
    values = np.sort(periods.unique())
    text = pd.Series(values).astype(str)
    for pattern, (kind, block) in _CALENDAR_CODES.items():
        if text.str.fullmatch(pattern).all() and len(
            jumps := np.flatnonzero(np.diff(values // block))
        ):
            before, after = values[jumps[0] : jumps[0] + 2]
            remedy = f"Give --date {column} with a --period-unit"
            if block == 10:
                remedy = f"Write them as 2023Q4 and give --date {column}"
            return (
                f"the periods in '{column}' look like {kind}, but {before} and {after} are taken "
                f"as {after - before:,} periods apart. {remedy}, or number them 1, 2, 3, ..."
            )
    return None


def _named(rows: pd.Index) -> str:
    first = ", ".join(map(str, rows.sort_values()[:ROWS_NAMED]))
    more = f" and {len(rows) - ROWS_NAMED:,} more" * (len(rows) > ROWS_NAMED)
    return f"row{'s' * (len(rows) > 1)} {first}{more}"
