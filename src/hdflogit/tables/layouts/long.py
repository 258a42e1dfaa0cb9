"""Reads the long layout: one row per occasion and brand."""

import re

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.distinct import casefolded, folded
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import as_headings
from hdflogit.tables.columns import BRAND_NAME, NO_LEVEL, NO_PURCHASE, OCCASION, PRICE
from hdflogit.tables.fields.attributes import (
    attribute,
    filled_cells,
    in_words,
    is_blank,
    is_lacking,
    is_worded,
)
from hdflogit.tables.fields.roles import CHOICE_ROLES
from hdflogit.tables.no_purchase import UNANSWERED, are_outside_options, is_unknown_choice
from hdflogit.tables.settings import TableOptions
from hdflogit.tables.validation.checks import check_occasions, one_spelling


def read_long(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    covariates: dict[str, str],
    ledger: Ledger,
    options: TableOptions,
) -> tuple[pd.DataFrame, list[str]]:
    """The choice table, and an account of the blank cells that were filled.

    `keys` holds each row's household, category, period and occasion. `covariates` gives each
    column its name in the result.
    """
    table, columns = (
        keys.assign(brand=_brands(cells, keys, roles)),
        {n: c for c, n in covariates.items()},
    )
    column = roles.get("chosen")
    is_units = column == roles.get("units")
    if column and (unknown := _unanswered(cells, column, table, is_units)).any():
        table, cells = ledger.keep(table, ~unknown, UNANSWERED), cells.rows(~unknown)
    table["chosen"] = (_bought if is_units else _chosen)(cells, column, table) if column else 0
    outside = are_outside_options(table["brand"])
    if options.no_purchase:
        if column := _brand_attribute(cells, roles):
            named = are_outside_options(cells.text(column))
            # Twice in one task, such a name is a level, as for goods with no brand.
            outside |= named & (named.groupby([table[key] for key in OCCASION]).sum().max() == 1)
        table["brand"] = table["brand"].mask(outside, NO_PURCHASE)
    may_buy_nothing = options.no_purchase or "chosen" not in roles
    check_occasions(table, cells, may_buy_nothing, bool(options.demand))
    if column := roles.get("available"):
        available = cells.flags(column) == 1
        remedy = "Mark the brand as available, or remove that occasion's rows"
        cells.require(column, available | (table["chosen"] == 0), "1 where chosen", remedy)
        table, cells = ledger.keep(table, available, "Brand not available"), cells.rows(available)
    outside, price = outside[table.index], columns.get(PRICE)
    if price and (absent := cells.is_missing(price) & (table["chosen"] == 0) & ~outside).any():
        table = ledger.keep(table, ~absent, "Brand has no price, so is not on offer")
        cells, outside = cells.rows(~absent), outside[~absent]

    values, filled, owners = {}, list[str](), table[["category", "brand"]]
    for name, column in columns.items():
        # An outside option's cells may be empty.
        given = cells.rows(~(outside & cells.is_missing(column))) if outside.any() else cells
        worded, offers = is_worded(name, given, [column], options), owners.loc[given.frame.index]
        lacking = is_lacking(name, is_blank(given, column, worded), offers, options)
        # A column that is empty throughout is more likely a faulty export.
        if lacking.any() and (options.fitted or not lacking.all()):
            filled += filled_cells(name, offers.loc[lacking, "brand"], worded)
            given = given.rows(~lacking)
        values[name] = attribute(given, column, worded).reindex(
            table.index, fill_value=NO_LEVEL if worded else 0
        )
    return table.join(pd.DataFrame(values)), filled


def is_remark(cells: Cells, column: str, keys: pd.DataFrame) -> bool:
    """Text that is the same for all brands of each occasion, such as a store's name."""
    return not (cells.try_numbers(column).notna().any() or differs(cells, column, keys))


def is_label(cells: Cells, column: str, keys: pd.DataFrame, roles: dict[str, str]) -> bool:
    """Text that only names or describes the brand, whose intercept stands for it already."""
    if "brand" not in roles or not (column == "brand" or in_words(cells, [column])):
        return False
    brands = [keys["category"], casefolded(cells.text(roles["brand"]))]
    return bool((folded(cells.text(column)).groupby(brands).nunique() == 1).all())


def with_brand_as_attribute(
    cells: Cells, keys: pd.DataFrame, roles: dict[str, str], spare: list[str], options: TableOptions
) -> tuple[dict[str, str], list[str]]:
    """The roles and the spare columns. In a conjoint task a brand may come twice.

    Another column then numbers the alternatives. For a fit of such tasks, their places can.
    """
    if roles.get("brand") != "brand" or options.columns.brand or "occasion" not in keys:
        return roles, spare

    def repeats(column: str) -> bool:
        return bool(keys[OCCASION].assign(cell=cells.text(column)).duplicated().any())

    spellings = CHOICE_ROLES["brand"].split()
    others = [name for name in spare if re.sub(r"[\W_]", "", name) in spellings]
    numbering = next((name for name in others if not repeats(name)), None)
    is_attribute = bool(numbering) and repeats("brand")
    if fitted := options.fitted:
        is_attribute |= BRAND_NAME in fitted.covariates and BRAND_NAME not in cells.frame
        known = casefolded(cells.codes("brand")).isin(as_headings(fitted.brands))
        is_attribute |= bool(numbering) and not known.any()
    if not is_attribute:
        return roles, spare
    roles = {
        role: numbering or "" if role == "brand" else heading for role, heading in roles.items()
    }
    spare = ["brand", *(name for name in spare if name != numbering)]
    return {role: column for role, column in roles.items() if column}, spare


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


def _brand_attribute(cells: Cells, roles: dict[str, str]) -> str | None:
    """The column that names the brands of numbered alternatives."""
    return next(
        (n for n in ("brand", BRAND_NAME) if n in cells.frame and n != roles.get("brand")), None
    )


def _unanswered(cells: Cells, column: str, table: pd.DataFrame, is_units: bool) -> pd.Series:
    """The rows of occasions whose choice is missing throughout."""
    if not (missing := cells.is_missing(column)).any():
        return missing
    filled = cells.rows(~missing)
    if is_units:  # where no 0 is ever written, a blank stands for it
        missing &= (filled.try_numbers(column) == 0).any()
    elif not filled.try_numbers(column).isin([0, 1]).all():  # the column names brands
        missing = is_unknown_choice(cells.text(column), table["brand"].unique())
    return missing.groupby([table[key] for key in OCCASION]).transform("all")


def _bought(cells: Cells, column: str, table: pd.DataFrame) -> pd.Series:
    """1 where the units in that column are above 0."""
    units = cells.try_numbers(column).mask(cells.is_missing(column), 0)
    cells.require(column, units >= 0, "0 or more units", "Give the number of packages")
    by_occasion = units.groupby([table[key] for key in OCCASION])
    if by_occasion.nunique().max() == 1 and by_occasion.size().max() > 1 and units.any():
        raise InputError(
            f"{cells.path}: '{column}' is the same for all brands of an occasion, so it does not "
            f"say which was bought. Add a column 'chosen', or set {setting('columns.chosen')}."
        )
    return (units > 0).astype("int8")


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
    remedy = (
        "Write 1 for yes and 0 for no or, if these are the numbers bought, set "
        f"{setting('columns.units', column)}"
    )
    return cells.flags(column, remedy)
