"""Reads the columns that may hold words: an offer's attributes, and a household's traits."""

from collections.abc import Iterable

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.support.limits import MOST_LEVELS
from hdflogit.tables.checks import one_spelling
from hdflogit.tables.columns import BRAND_NAME, NO_LEVEL, PRICE
from hdflogit.tables.settings import TableOptions

_LEAVE_OUT = "To leave the column out of a fit, list the others with --covariates"


def in_words(cells: Cells, columns: Iterable[str]) -> bool:
    """Among numbers, a few words are typing errors."""
    numbers = words = 0
    for column in columns:
        if (parsed := cells.try_numbers(column).notna()).all():
            numbers += len(parsed)
            continue
        numbers, words = numbers + parsed.sum(), words + (~parsed & ~cells.is_missing(column)).sum()
    return words > numbers


def is_worded(name: str, cells: Cells, columns: Iterable[str], options: TableOptions) -> bool:
    """Whether the covariate of this name, which those columns hold, has levels."""
    if options.fitted:
        return name in options.fitted.text
    return name == BRAND_NAME or (name != PRICE and in_words(cells, columns))


def attribute(cells: Cells, column: str, worded: bool) -> pd.Series:
    if not worded:
        return cells.numbers(column, f"Correct it. {_LEAVE_OUT}")
    text = cells.codes(column)
    cells.require(
        column, text != "", "a level", f"Fill it in, with '{NO_LEVEL}' if need be. {_LEAVE_OUT}"
    )
    return one_spelling(text)


def trait(cells: Cells, column: str) -> pd.Series:
    """Numbers if all that is filled in is one, and otherwise text. It may be missing."""
    filled = cells.rows(~cells.is_missing(column))
    numbers = filled.try_numbers(column)
    if numbers.notna().all() or numbers.nunique() > MOST_LEVELS:
        values = filled.numbers(column, "Correct it, or leave the cell empty")
    else:
        is_level = ~cells.is_missing(column) | (cells.text(column).str.lower() == NO_LEVEL)
        values = one_spelling(cells.rows(is_level).codes(column))
    return values.reindex(cells.frame.index)


def household_column(
    cells: Cells, column: str, households: pd.Series, is_weight: bool
) -> pd.Series:
    """On every row of the household, even if the file gives it on one."""
    values = trait(cells, column)
    first = values.groupby(households).transform("first")
    remedy = "Give each household one value"
    cells.require(
        column, values.isna() | (values == first), "that of the household's first row", remedy
    )
    if is_weight:
        sound = pd.to_numeric(first, errors="coerce") >= 0
        cells.require(column, sound, "a weight of zero or more", "Give every household one")
    return first
