"""What a table must satisfy, in either layout."""

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.distinct import folded, on_distinct
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import OCCASION


def one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in letter case or spacing take the most common spelling."""
    counts = names.value_counts().sort_index().sort_values(ascending=True, kind="stable")
    usual = dict(zip(folded(counts.index.to_series()), counts.index, strict=True))
    return on_distinct(names, lambda distinct: folded(distinct).map(usual))


def check_occasions(
    table: pd.DataFrame, cells: Cells, may_choose_none: bool, may_choose_several: bool = False
) -> None:
    occasions = table.groupby(OCCASION, sort=False)
    chosen = occasions["chosen"].transform("sum")
    own_id = "Give each of a household's choices its own occasion id"
    faults = {
        f"spans several periods. {own_id}": occasions["period"].transform("nunique") > 1,
        "lists a brand twice. If brands may repeat in a task, name the column that numbers its "
        "alternatives with --brand. If these are different choices, give each its own occasion id. "
        "Remove a row only if it is a copy": table.duplicated([*OCCASION, "brand"]),
        "has no chosen brand. Set 'chosen' to 1 on one row. If its choice is unknown, write NA on "
        "all its rows. Only if nothing was bought, add --no-purchase or --demand": chosen
        < (not may_choose_none),
        f"has several chosen brands. {own_id}": (chosen > 1) & (not may_choose_several),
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
