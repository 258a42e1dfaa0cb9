"""Which of a choice table's occasions belong to one trip."""

import numpy as np
import pandas as pd

from hdflogit.tables.columns import ORDER, ORDER_ONLY

TRIP = ["household", "period", ORDER]


def knows_trips(table: pd.DataFrame) -> bool:
    return ORDER in table and ORDER_ONLY not in table


def shared_trip_numbers(table: pd.DataFrame) -> np.ndarray:
    """[row]: its trip's number among those with several categories, or -1 on any other trip."""
    if not knows_trips(table):
        return np.full(len(table), -1)
    trips = table.groupby(TRIP)
    is_shared = trips["category"].nunique().to_numpy() > 1
    return np.where(is_shared, is_shared.cumsum() - 1, -1)[trips.ngroup().to_numpy()]


def has_shared_trips(table: pd.DataFrame) -> bool:
    """Whether the table knows its trips, and some of them have several categories."""
    return bool((shared_trip_numbers(table) >= 0).any())
