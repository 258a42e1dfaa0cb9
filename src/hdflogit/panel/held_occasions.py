"""A holdout for a table with no time: some of each household's occasions, as a second period."""

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.settings import FitSettings
from hdflogit.tables.columns import OCCASION, ORDER

# Not the fit's own, so that fits with other seeds can be compared.
SPLIT_SEED = 0


def with_holdout(table: pd.DataFrame, settings: FitSettings) -> tuple[pd.DataFrame, int]:
    """The table, and the number of its periods to hold out. A household's first stays in."""
    if not (count := settings.holdout_last or settings.holdout_random):
        return table, settings.holdout
    if table["period"].nunique() > 1:
        raise InputError("This table has periods, so hold out the last ones, with --holdout N.")
    keys = [*OCCASION, *[ORDER] * bool(settings.holdout_last)]
    occasions = table[keys].drop_duplicates().sort_values(OCCASION).set_index(OCCASION)
    if settings.holdout_random:
        occasions[ORDER] = np.random.default_rng(SPLIT_SEED).random(len(occasions))
    owners = occasions.groupby(["category", "household"])[ORDER]
    held = (owners.rank("dense", ascending=False) <= count) & (owners.rank("dense") > 1)
    if not held.any():
        raise InputError("No household has a second occasion to hold out. Fit with no holdout.")
    return table.assign(period=1 + table.join(held.rename("(held)"), on=OCCASION)["(held)"]), 1
