"""How often a brand is taken off the shelf, when it never left and when it did.

Each simulated year has deals in a fifth of its fortnights, which sell five times as much.
Run it from the project's root:  python -m benchmarks.data.absences
"""

import numpy as np
import pandas as pd

from hdflogit.panel.availability import absences

WEEKS, YEARS = pd.date_range("2023-01-02", periods=52, freq="7D"), 2000
RIVALS = 1000  # their buyers in a week
ABSENT = {"never": [], "first 18": range(18), "two": range(20, 22), "four": range(20, 24)}


def share_found(buyers: float, absent: list[int]) -> float:
    """Of the years, those in which that absence is found, or any if there was none."""
    rng = np.random.default_rng(5)
    deals = np.repeat(rng.random((YEARS, len(WEEKS) // 2)) < 0.2, 2, axis=1)
    sold = rng.poisson(buyers * np.where(deals, 5, 1) / 1.8)
    sold[:, absent] = 0
    cells = pd.MultiIndex.from_product([range(YEARS), WEEKS], names=["store", "week"])
    own = pd.DataFrame({"brand": "own", "sold": sold.ravel()}, cells).reset_index()
    found = absences(pd.concat([own, own.assign(brand="rivals", sold=RIVALS)]), WEEKS[-1])
    return (
        found.loc[found["week"].isin(WEEKS[absent] if absent else WEEKS), "store"].nunique() / YEARS
    )


if __name__ == "__main__":
    shares = {
        name: {buyers: share_found(buyers, list(weeks)) for buyers in (0.3, 1, 2, 4, 15)}
        for name, weeks in ABSENT.items()
    }
    print(pd.DataFrame(shares).rename_axis(index="buyers a week", columns="weeks absent"))
