"""The brand that a household bought last time."""

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.tables.columns import BRAND_NAME, HABIT, NO_PURCHASE, ORDER


def require_history(table: pd.DataFrame, term: str) -> None:
    """Refuses a table that cannot say which brands came before a choice, as that term needs."""
    if ORDER not in table:
        raise InputError(
            f"{term.capitalize()} needs the order of each household's purchases, which this table "
            f"lacks. Read it with --{term}, or make the study's data again."
        )
    if BRAND_NAME in table:
        raise InputError(
            f"{term.capitalize()} needs brands as the alternatives, and here they are an attribute."
        )


def with_habit(table: pd.DataFrame) -> pd.DataFrame:
    """A table that has the column already, as a fit's own does, keeps it."""
    require_history(table, HABIT)
    if HABIT not in table:
        return table.assign(**{HABIT: bought_last_time(table)})
    if not table[HABIT].isin([0, 1]).all():
        raise InputError(f"The table's own column '{HABIT}' is not 0 or 1. Rename it.")
    return table


def bought_last_time(table: pd.DataFrame) -> np.ndarray:
    """For each row, 1 if its brand was bought on the household's last trip that bought any.

    Before its first purchase in the category, no brand is.
    """
    trip = table.groupby(["category", "household", "period", ORDER]).ngroup().to_numpy()
    owner = table.groupby(["category", "household"]).ngroup().to_numpy()
    brand, brands = pd.factorize(table["brand"])
    bought = ((table["chosen"] == 1) & (table["brand"] != NO_PURCHASE)).to_numpy()
    trips, first = np.unique(trip[bought], return_index=True)
    before = np.searchsorted(trips, trip)
    last, last_owner = (np.append(-1, values)[before] for values in (trips, owner[bought][first]))
    same = np.isin(last * len(brands) + brand, (trip * len(brands) + brand)[bought])
    return 1.0 * (same & (last_owner == owner))
