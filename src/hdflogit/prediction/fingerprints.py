"""Tells whether an occasion of a new table is one that is known already."""

from collections.abc import Iterable

import pandas as pd

from hdflogit.design.design import Design
from hdflogit.tables.columns import NO_PURCHASE, OCCASION, RESIDUAL


def given_covariates(design: Design) -> list[str]:
    """Those that describe the offers, without the ones that a fit works out for itself."""
    return [name for name in design.covariates if name not in (RESIDUAL, *design.from_purchases)]


def fingerprints(table: pd.DataFrame, columns: Iterable[str]) -> pd.Series:
    """For each row, a hash of its occasion's ids, brands and these columns.

    Two files may number their occasions alike, so the ids alone prove nothing. The rounding of a
    text file does not change it.
    """
    rows = table[[*OCCASION, "period", "brand", *columns]]
    rows = rows.astype(dict.fromkeys(rows.select_dtypes(["number", "bool"]), "float32"))
    hashes = pd.util.hash_pandas_object(rows, index=False)
    # Buying nothing has no offer, and its row may have been filled in otherwise.
    hashes = hashes.where(table["brand"] != NO_PURCHASE, 0)
    return hashes.groupby([table[key] for key in OCCASION]).transform("sum")
