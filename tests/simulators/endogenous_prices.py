"""Simulated choices at prices that follow unseen demand, with cost as an instrument."""

import numpy as np
import pandas as pd

TRUE_PRICE = -1.5
BRANDS, OCCASIONS = 3, 25


def endogenous_table(seed: int, households: int = 200, store_weeks: int = 1500) -> pd.DataFrame:
    """Sellers pass on their `cost`, and also charge more where a demand shock is high."""
    rng = np.random.default_rng(seed)
    cost, shock, whim = rng.standard_normal((3, store_weeks, BRANDS))
    price = 4 + 0.4 * cost + 0.3 * shock + 0.05 * whim
    slope = TRUE_PRICE + 0.3 * rng.standard_normal((households, 1, 1))
    taste = 0.7 * rng.standard_normal((households, 1, BRANDS))
    met = rng.integers(store_weeks, size=(households, OCCASIONS))
    utility = slope * price[met] + taste + 0.7 * shock[met] + rng.gumbel(size=price[met].shape)
    household, occasion, brand = np.indices(utility.shape)
    columns = {
        "household": household,
        "occasion": occasion,
        "brand": brand,
        "chosen": (utility == utility.max(axis=-1, keepdims=True)).astype(int),
        "price": price[met],
        "cost": cost[met],
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})
