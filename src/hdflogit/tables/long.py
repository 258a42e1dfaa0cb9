"""Reads the long layout: one row per occasion and brand."""

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.support.ledger import Ledger
from hdflogit.tables.checks import COVARIATE_REMEDY, check_occasions, one_spelling
from hdflogit.tables.columns import OCCASION


def read_long(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    covariates: list[str],
    ledger: Ledger,
    no_purchase: bool,
) -> pd.DataFrame:
    """`keys` holds each row's household, category and period."""
    table = keys.assign(
        occasion=cells.ids(roles["occasion"]), brand=one_spelling(cells.ids(roles["brand"]))
    )
    if table.duplicated([*OCCASION, "brand"]).any():  # spellings that meet are different brands
        table["brand"] = cells.ids(roles["brand"])
    table["chosen"] = _chosen(cells, roles["chosen"], table) if "chosen" in roles else 0
    check_occasions(table, cells, no_purchase or "chosen" not in roles)
    if column := roles.get("available"):
        available = cells.flags(column) == 1
        remedy = "Mark the brand as available, or remove that occasion's rows"
        cells.require(column, available | (table["chosen"] == 0), "1 where chosen", remedy)
        table, cells = ledger.keep(table, available, "Brand not available"), cells.rows(available)
    return table.join(pd.DataFrame({n: cells.numbers(n, COVARIATE_REMEDY) for n in covariates}))


def is_remark(cells: Cells, column: str, keys: pd.DataFrame, occasion: str) -> bool:
    """Text that is the same for all brands of each occasion, such as a store's name."""
    if cells.try_numbers(column).notna().any():
        return False
    by_occasion = cells.text(column).groupby(
        [keys["category"], keys["household"], cells.text(occasion)]
    )
    return bool((by_occasion.nunique() == 1).all())


def _chosen(cells: Cells, column: str, table: pd.DataFrame) -> pd.Series:
    """From a flag, or from the chosen brand's name on each of the occasion's rows."""
    text, brand = cells.text(column).str.casefold(), table["brand"].str.casefold()
    if text.isin(brand.unique()).all():
        by_occasion = text.groupby([table[key] for key in OCCASION])
        if (by_occasion.nunique() == 1).all():
            return (text == brand).astype("int8")
    return cells.flags(column)
