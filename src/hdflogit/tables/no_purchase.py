"""The alternative of buying nothing in a category, which lets prices move category demand."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from hdflogit.formats.cells import MISSING
from hdflogit.tables.columns import FIXED, NO_LEVEL, NO_PURCHASE, OCCASION, is_text

UNANSWERED = "Choice unknown, as in an unanswered task"
_OUTSIDE_NAMES = ("none", "nopurchase", "nochoice", "nobuy", "optout", "outside", "outsideoption")


def is_outside_option(name: str) -> bool:
    return re.sub(r"[\W_]", "", name.lower()) in _OUTSIDE_NAMES


def are_outside_options(names: pd.Series) -> pd.Series:
    return names.isin(list(filter(is_outside_option, names.unique())))


def is_unknown_choice(choices: pd.Series, brands: Iterable[str]) -> pd.Series:
    """In a column that names the chosen brand. An empty cell or 'none' may be no purchase."""
    marks = set(MISSING) - {"", *_OUTSIDE_NAMES, *map(str.lower, brands)}
    return choices.str.lower().isin(marks)


def with_no_purchase(table: pd.DataFrame, carried: Sequence[str] = ()) -> pd.DataFrame:
    """Adds it to each occasion that lacks it. It is chosen where no brand was.

    The `carried` columns are those of the whole occasion.
    """
    occasions = table.assign(**{"(listed)": table["brand"] == NO_PURCHASE})
    how = {"chosen": "sum", "(listed)": "sum"} | dict.fromkeys(carried, "first")
    totals = occasions.groupby([*OCCASION, "period"], sort=False).agg(how)
    lacking = totals[totals["(listed)"] == 0].reset_index()
    rows = lacking.assign(brand=NO_PURCHASE, chosen=1 - lacking["chosen"])[[*FIXED, *carried]]
    blanks = {name: NO_LEVEL if is_text(table[name]) else 0 for name in table if name not in rows}
    rows = rows.assign(**blanks)[table.columns].astype(table.dtypes)
    return pd.concat([table, rows], ignore_index=True)
