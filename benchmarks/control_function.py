"""Fits CML to simulated prices that follow unseen demand, with and without a control function.

Run it with:  python benchmarks/control_function.py
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import hdflogit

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


def price_estimates(table: pd.DataFrame, **sampling: Any) -> pd.DataFrame:
    fits = {
        "plain": hdflogit.fit(table.drop(columns="cost"), "cml", **sampling),
        "control function": hdflogit.fit(table, "cml", instruments=["cost"], **sampling),
    }
    rows = {name: fit.summary().set_index("term").loc["price"] for name, fit in fits.items()}
    estimates = pd.DataFrame(rows).T[["mean", "lower", "upper"]].astype(float)
    return estimates.assign(covers=(estimates.lower < TRUE_PRICE) & (estimates.upper > TRUE_PRICE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--store-weeks", type=int, default=1500)
    arguments = parser.parse_args()
    each = pd.concat(
        price_estimates(
            endogenous_table(seed, store_weeks=arguments.store_weeks), warmup=150, draws=300
        )
        for seed in range(arguments.replicates)
    )
    print(f"The true mean price coefficient is {TRUE_PRICE}. Means over the replicates:")
    print(each.groupby(level=0).mean().round(3))


if __name__ == "__main__":
    main()
