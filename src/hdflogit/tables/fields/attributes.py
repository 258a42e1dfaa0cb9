"""Reads the columns that may hold words: an offer's attributes, and a household's traits."""

from collections.abc import Iterable, Iterator

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.distinct import folded, on_distinct
from hdflogit.support.limits import MOST_LEVELS
from hdflogit.tables.columns import BRAND_NAME, NO_LEVEL, PRICE, is_text
from hdflogit.tables.fields.keys import ONLY_CATEGORY
from hdflogit.tables.settings import TableOptions
from hdflogit.tables.validation.checks import one_spelling

_LEAVE_OUT = "To leave the column out of a fit, list the others with --covariates"
_OWNER = ["category", "brand"]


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


def is_blank(cells: Cells, column: str, worded: bool) -> pd.Series:
    """Among words, one such as NA is a level."""
    return cells.text(column) == "" if worded else cells.is_missing(column)


def is_lacking(
    name: str, blank: pd.Series, offers: pd.DataFrame, options: TableOptions
) -> pd.Series:
    """The `blank` cells of the alternatives that never have this attribute, as a walk has no wait.

    `offers` holds each cell's category and brand. A new table may be too short to show what an
    alternative never has, so there the fitted table decides. A blank price means not on offer.
    """
    if name == PRICE or not blank.any():
        return blank & False
    if not options.fitted:
        return blank.groupby([offers["category"], offers["brand"]]).transform("all")
    lacking = pd.DataFrame(options.fitted.lacking.get(name, ()), columns=_OWNER, dtype=str)
    # A table for a fit of one category need not name it.
    keys = ["brand"] if (offers["category"] == ONLY_CATEGORY).all() else _OWNER
    given, known = (
        pd.MultiIndex.from_arrays([on_distinct(table[key], folded) for key in keys])
        for table in (offers, lacking)
    )
    return blank & given.isin(known)


def never_had(table: pd.DataFrame, names: Iterable[str]) -> dict[str, tuple[tuple[str, str], ...]]:
    """By covariate of a choice table, each category and brand for which it is always 0 or none."""
    lacks = {n: table[n] == (NO_LEVEL if is_text(table[n]) else 0) for n in names}
    always = pd.DataFrame(lacks, table.index).groupby([table[key] for key in _OWNER]).all()
    return {name: tuple(always.index[always[name]]) for name in lacks}


def filled_cells(name: str, brands: pd.Series, worded: bool) -> Iterator[str]:
    """Describes the blank cells of an attribute that were filled, given the brand of each."""
    if len(brands):
        value, owners = NO_LEVEL if worded else 0, ", ".join(sorted(brands.unique()))
        yield f"{len(brands):,} ({name} is {value} for {owners})"


def attribute(cells: Cells, column: str, worded: bool) -> pd.Series:
    if not worded:
        remedy = "Correct it, or write 0 if the alternative has none of it"
        return cells.numbers(column, f"{remedy}. {_LEAVE_OUT}")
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
