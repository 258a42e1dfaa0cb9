"""A copy of a panel in which nothing can depend on time."""

import numpy as np
import pandas as pd

from hdflogit.panel.habit import with_habit
from hdflogit.panel.periods import split_periods
from hdflogit.tables.columns import OCCASION


def shuffle_periods(
    table: pd.DataFrame, holdout: int, seed: int, habit: bool = False
) -> pd.DataFrame:
    """Deals a household's training occasions in each category to its periods there at random.

    Offers and choices stay together, so lasting tastes are kept. The holdout is left alone.
    """
    if habit:  # like an offer, it stays with its choice
        table = with_habit(table)
    training, _ = split_periods(table["period"].unique(), holdout)
    occasions = table.loc[table["period"].isin(training), [*OCCASION, "period"]]
    occasions = occasions.drop_duplicates().sort_values(OCCASION).set_index(OCCASION)
    owner = occasions.groupby(["category", "household"], sort=False).ngroup()
    order = np.lexsort([np.random.default_rng(seed).random(len(owner)), owner])
    dealt = pd.Series(occasions["period"].to_numpy()[order], occasions.index, name="dealt")
    periods = table.join(dealt, on=OCCASION)["dealt"].fillna(table["period"])
    return table.assign(period=periods.astype(table["period"].dtype))
