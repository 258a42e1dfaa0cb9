"""Reads the long layout: one row per occasion and brand."""

import pandas as pd

from hdflogit.errors import InputError
from hdflogit.ledger import Ledger
from hdflogit.panel.columns import OCCASION
from hdflogit.sources.cells import Cells

COVARIATE_REMEDY = "Correct it, or list the columns to use with --covariates"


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


def one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in letter case take the most common spelling."""
    counts = names.value_counts().sort_index().sort_values(ascending=True, kind="stable")
    usual = {name.casefold(): name for name in counts.index}
    return names.map({name: usual[name.casefold()] for name in counts.index})


def _chosen(cells: Cells, column: str, table: pd.DataFrame) -> pd.Series:
    """From a flag, or from the chosen brand's name on each of the occasion's rows."""
    text, brand = cells.text(column).str.casefold(), table["brand"].str.casefold()
    if text.isin(brand.unique()).all():
        by_occasion = text.groupby([table[key] for key in OCCASION])
        if (by_occasion.nunique() == 1).all():
            return (text == brand).astype("int8")
    return cells.flags(column)


def check_occasions(table: pd.DataFrame, cells: Cells, may_choose_none: bool) -> None:
    occasions = table.groupby(OCCASION, sort=False)
    chosen = occasions["chosen"].transform("sum")
    own_id = "Give each of a household's choices its own occasion id"
    faults = {
        f"spans several periods. {own_id}": occasions["period"].transform("nunique") > 1,
        f"lists a brand twice. Remove the repeated row. {own_id}": table.duplicated(
            [*OCCASION, "brand"]
        ),
        "has no chosen brand. Set 'chosen' to 1 on one row, remove its rows, or, if nothing was "
        "bought, add --no-purchase": chosen < (not may_choose_none),
        f"has several chosen brands. {own_id}": chosen > 1,
    }
    for fault, rows in faults.items():
        if rows.any():
            faulty = table[rows].drop_duplicates(OCCASION)
            first = faulty.iloc[0]
            others = f" {len(faulty):,} occasions have this fault." if len(faulty) > 1 else ""
            raise InputError(
                f"{cells.path}, row {faulty.index[0]}: occasion '{first['occasion']}' of household "
                f"'{first['household']}' in category '{first['category']}' {fault}.{others}"
            )
