"""Fits CML to simulated prices that follow unseen demand, with and without a control function.

Run it with:  python benchmarks/control_function.py
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import hdflogit

TRUE_PRICE = -1.5
BRANDS, STORE_WEEKS, OCCASIONS = 3, 1500, 25


def endogenous_table(seed: int, households: int = 200) -> pd.DataFrame:
    """Sellers pass on their `cost`, and also charge more where a demand shock is high."""
    rng = np.random.default_rng(seed)
    cost, shock, whim = rng.standard_normal((3, STORE_WEEKS, BRANDS))
    price = 4 + 0.4 * cost + 0.3 * shock + 0.05 * whim
    slope = TRUE_PRICE + 0.3 * rng.standard_normal((households, 1, 1))
    taste = 0.7 * rng.standard_normal((households, 1, BRANDS))
    met = rng.integers(STORE_WEEKS, size=(households, OCCASIONS))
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
    seeds = range(parser.parse_args().replicates)
    each = pd.concat(price_estimates(endogenous_table(s), warmup=150, draws=300) for s in seeds)
    print(f"The true mean price coefficient is {TRUE_PRICE}. Means over the replicates:")
    print(each.groupby(level=0).mean().round(3))


if __name__ == "__main__":
    main()
