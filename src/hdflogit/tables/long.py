"""Reads the long layout: one row per occasion and brand."""

import re

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.distinct import casefolded, folded
from hdflogit.support.ledger import Ledger
from hdflogit.tables.attributes import attribute, in_words
from hdflogit.tables.checks import check_occasions, one_spelling
from hdflogit.tables.columns import BRAND_NAME, NO_LEVEL, NO_PURCHASE, OCCASION
from hdflogit.tables.no_purchase import is_outside_option
from hdflogit.tables.roles import CHOICE_ROLES


def read_long(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    covariates: list[str],
    price: str | None,
    ledger: Ledger,
    no_purchase: bool,
) -> pd.DataFrame:
    """`keys` holds each row's household, category, period and occasion."""
    table = keys.assign(brand=_brands(cells, keys, roles))
    table["chosen"] = _chosen(cells, roles["chosen"], table) if "chosen" in roles else 0
    outside = table["brand"].isin(list(filter(is_outside_option, table["brand"].unique())))
    if no_purchase:
        table["brand"] = table["brand"].mask(outside, NO_PURCHASE)
    check_occasions(table, cells, no_purchase or "chosen" not in roles)
    if column := roles.get("available"):
        available = cells.flags(column) == 1
        remedy = "Mark the brand as available, or remove that occasion's rows"
        cells.require(column, available | (table["chosen"] == 0), "1 where chosen", remedy)
        table, cells = ledger.keep(table, available, "Brand not available"), cells.rows(available)
    outside = outside[table.index]
    if price and (absent := cells.is_missing(price) & (table["chosen"] == 0) & ~outside).any():
        table = ledger.keep(table, ~absent, "Brand has no price, so is not on offer")
        cells, outside = cells.rows(~absent), outside[~absent]

    def values(name: str) -> pd.Series:
        """An outside option's cells may be empty."""
        filled = cells.rows(~(outside & cells.is_missing(name))) if outside.any() else cells
        worded = name == "brand" or (name != price and in_words(filled, [name]))
        return attribute(filled, name, worded).reindex(
            table.index, fill_value=NO_LEVEL if worded else 0
        )

    return table.join(pd.DataFrame({as_read(name): values(name) for name in covariates}))


def as_read(column: str) -> str:
    return BRAND_NAME if column == "brand" else column


def is_remark(cells: Cells, column: str, keys: pd.DataFrame) -> bool:
    """Text that is the same for all brands of each occasion, such as a store's name."""
    return not (cells.try_numbers(column).notna().any() or differs(cells, column, keys))


def is_label(cells: Cells, column: str, keys: pd.DataFrame, roles: dict[str, str]) -> bool:
    """Text that only names or describes the brand, whose intercept stands for it already."""
    if "brand" not in roles or not (column == "brand" or in_words(cells, [column])):
        return False
    brands = [keys["category"], casefolded(cells.text(roles["brand"]))]
    return bool((folded(cells.text(column)).groupby(brands).nunique() == 1).all())


def numbering_column(cells: Cells, keys: pd.DataFrame, spare: list[str]) -> str | None:
    """In a conjoint task a brand may come twice. This column then numbers the alternatives."""

    def repeats(column: str) -> bool:
        return bool(keys[OCCASION].assign(own=cells.text(column)).duplicated().any())

    spellings = CHOICE_ROLES["brand"].split()
    others = [name for name in spare if re.sub(r"[\W_]", "", name) in spellings]
    return next((name for name in others if repeats("brand") and not repeats(name)), None)


def differs(cells: Cells, column: str, keys: pd.DataFrame) -> bool:
    """Between the brands of some occasion."""
    return bool((cells.text(column).groupby([keys[key] for key in OCCASION]).nunique() > 1).any())


def _brands(cells: Cells, keys: pd.DataFrame, roles: dict[str, str]) -> pd.Series:
    if "brand" not in roles:
        return (keys.groupby(OCCASION, sort=False).cumcount() + 1).astype(str)
    names = cells.ids(roles["brand"])
    usual = one_spelling(names)
    # Spellings that meet in one occasion are different brands.
    return names if keys.assign(brand=usual).duplicated([*OCCASION, "brand"]).any() else usual


def _chosen(cells: Cells, column: str, table: pd.DataFrame) -> pd.Series:
    """From a flag, or from the chosen brand's name on all of the occasion's rows or on one."""
    names = table["brand"].drop_duplicates()
    fold = folded if folded(names).is_unique else casefolded  # spacing may tell brands apart
    text, brand = fold(cells.codes(column)), fold(table["brand"])
    occasion = [table[key] for key in OCCASION]
    if text.isin(brand.unique()).all() and (text.groupby(occasion).nunique() == 1).all():
        return (text == brand).astype("int8")
    named = text.mask(text.isin(["", "0"]))
    names_brands = named.dropna().isin(brand.unique()).all() and (named.dropna() != "1").any()
    if names_brands and (named.groupby(occasion).count() <= 1).all():
        return (named.groupby(occasion).transform("first") == brand).astype("int8")
    return cells.flags(column)
