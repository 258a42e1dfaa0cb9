"""Finds values that are well formed, and very likely not what they seem."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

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
    if PRICE not in table or not table["chosen"].any():
        return
    sold = table[~are_outside_options(table["brand"])]
    for category, rows in sold.groupby("category"):
        paid = rows.loc[rows["chosen"] == 1, PRICE]
        if (paid < 0).any():
            yield (
                f"in '{category}', price is negative on {_named(paid.index[paid < 0])}, where it "
                "was chosen. If it is logged, centred or negated, the coefficients stand, but "
                "questions about prices are refused. For those, give it as shoppers pay it."
            )
            continue
        odd = rows[(rows[PRICE] <= 0) | (rows[PRICE] > CODE_RATIO * paid.max())]
        for (brand, price), rows_at in odd.groupby(["brand", PRICE]):
            varies = (rows.loc[rows["brand"] == brand, PRICE] != price).any()
            if varies and len(rows_at) >= FEWEST_CODES and not rows_at["chosen"].any():
                yield (
                    f"in '{category}', the price of {brand} is {price:g} on "
                    f"{_named(rows_at.index)}, "
                    "and it is never chosen there. If that marks a brand that was not on sale, "
                    "the price coefficient will be wrong: empty those cells, or mark the rows "
                    "with --available."
                )


def period_warnings(periods: pd.Series, column: str) -> Iterator[str]:
    """A gap between periods counts as time passed, so calendar codes jump at each new block."""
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
            yield (
                f"the periods in '{column}' look like {kind}, but {before} and {after} are taken "
                f"as {after - before:,} periods apart. {remedy}, or number them 1, 2, 3, ..."
            )
            return


def _named(rows: pd.Index) -> str:
    first = ", ".join(map(str, rows.sort_values()[:ROWS_NAMED]))
    more = f" and {len(rows) - ROWS_NAMED:,} more" * (len(rows) > ROWS_NAMED)
    return f"row{'s' * (len(rows) > 1)} {first}{more}"
