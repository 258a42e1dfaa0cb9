"""A copy of a panel in which nothing can depend on time."""

import numpy as np
import pandas as pd

from hdflogit.panel.habit import with_habit
from hdflogit.panel.periods import split_periods
from hdflogit.panel.shared_trips import TRIP, knows_trips
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import OCCASION, UNSHUFFLED


def shuffle_periods(
    table: pd.DataFrame, holdout: int, seed: int, coding: Coding | None = None
) -> pd.DataFrame:
    """Deals each household's training trips, whole, to the periods of those trips at random.

    Where trips are unknown, it deals the occasions of each category. Offers and choices stay
    together, so lasting tastes are kept. The holdout is left alone.

    `coding` is that of the fit that the copy is set beside. Like an offer, a term that follows from
    other purchases stays with its choice: the copy holds habit, and the periods as they were, from
    which a fit works out the same loyalty and trip effect as on the panel itself.
    """
    coding = coding or Coding()
    if coding.habit:
        table = with_habit(table)
    if (coding.loyalty or coding.trip_effects) and UNSHUFFLED not in table:
        table = table.assign(**{UNSHUFFLED: table["period"]})
    training, _ = split_periods(table["period"].unique(), holdout)
    unit, owners = (TRIP, TRIP[:1]) if knows_trips(table) else (OCCASION, OCCASION[:2])
    units = table.loc[table["period"].isin(training), list(dict.fromkeys([*unit, "period"]))]
    units = units.drop_duplicates().sort_values(unit)
    owner = units.groupby(owners, sort=False).ngroup()
    order = np.lexsort([np.random.default_rng(seed).random(len(owner)), owner])
    index = pd.MultiIndex.from_frame(units[unit])
    dealt = pd.Series(units["period"].to_numpy()[order], index, name="(dealt)")
    periods = table.join(dealt, on=unit)["(dealt)"].fillna(table["period"])
    return table.assign(period=periods.astype(table["period"].dtype))


def unshuffled(table: pd.DataFrame) -> pd.DataFrame:
    """With the periods as they were, if the table is a placebo that has kept them."""
    return table.assign(period=table[UNSHUFFLED]) if UNSHUFFLED in table else table
