"""Work on a column's distinct values, of which a long table has few."""

from collections.abc import Callable

import pandas as pd
from pandas.api.types import is_numeric_dtype

# East Asian keyboards type ASCII's letters and digits in a second, full-width form.
NARROW = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def on_distinct(values: pd.Series, convert: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """`convert(values)`, for a conversion that no order or repeat of the values affects."""
    if not (is_numeric_dtype(values) or isinstance(values.dtype, pd.StringDtype)):
        return convert(values)  # among mixed objects, 1 and True would count as one value
    places, distinct = values.factorize(use_na_sentinel=False)
    converted = convert(pd.Series(distinct, name=values.name))
    return pd.Series(converted.array.take(places), values.index, name=values.name, copy=False)


def casefolded(text: pd.Series) -> pd.Series:
    return on_distinct(text, lambda distinct: distinct.str.casefold())


def folded(text: pd.Series) -> pd.Series:
    """Equal for names that differ only in letter case or width, in spaces or by a last stop."""
    return on_distinct(
        text, lambda distinct: distinct.map(_folded, na_action="ignore").astype(distinct.dtype)
    )


def _folded(name: str) -> str:
    name = " ".join(name.translate(NARROW).casefold().split())
    return name.removesuffix(".") or name
