"""The trips on which a household bought nothing in a category."""

import pandas as pd


def idle_trips(purchases: pd.DataFrame) -> pd.DataFrame:
    """One row for each trip, and each category in which it bought no brand at all."""
    trips = purchases[["household", "trip", "market", "week", "period"]]
    trips = trips.drop_duplicates(["household", "trip"])
    pairs = trips.merge(purchases[["category"]].drop_duplicates(), how="cross")
    bought = purchases[["household", "trip", "category"]].drop_duplicates()
    pairs = pairs.merge(bought, how="left", indicator=True)
    return pairs[pairs.pop("_merge") == "left_only"]
