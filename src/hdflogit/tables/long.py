"""Reads the long layout: one row per occasion and brand."""

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.support.ledger import Ledger
from hdflogit.tables.checks import COVARIATE_REMEDY, check_occasions, one_spelling
from hdflogit.tables.columns import NO_PURCHASE, OCCASION
from hdflogit.tables.no_purchase import is_outside_option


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
        return filled.numbers(name, COVARIATE_REMEDY).reindex(table.index, fill_value=0)

    return table.join(pd.DataFrame({name: values(name) for name in covariates}))


def is_remark(cells: Cells, column: str, keys: pd.DataFrame) -> bool:
    """Text that is the same for all brands of each occasion, such as a store's name."""
    return not (cells.try_numbers(column).notna().any() or differs(cells, column, keys))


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
    text, brand = cells.codes(column).str.casefold(), table["brand"].str.casefold()
    occasion = [table[key] for key in OCCASION]
    if text.isin(brand.unique()).all() and (text.groupby(occasion).nunique() == 1).all():
        return (text == brand).astype("int8")
    named = text.mask(text.isin(["", "0"]))
    names_brands = named.dropna().isin(brand.unique()).all() and (named.dropna() != "1").any()
    if names_brands and (named.groupby(occasion).count() <= 1).all():
        return (named.groupby(occasion).transform("first") == brand).astype("int8")
    return cells.flags(column)
