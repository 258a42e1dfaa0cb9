"""Fits CML to simulated prices that follow unseen demand, with and without a control function.

Run it with:  python -m benchmarks.models.control_function
"""

import argparse
from typing import Any

import pandas as pd

import hdflogit
from tests.simulators.endogenous_prices import TRUE_PRICE, endogenous_table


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
