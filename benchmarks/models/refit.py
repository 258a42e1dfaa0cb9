"""Sets households inferred without a refit beside a fit that includes them.

Run it with:  python -m benchmarks.models.refit
"""

import numpy as np
import pandas as pd

import hdflogit
from benchmarks.common import as_simulated
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation

# In posterior SDs. With 200 draws a side, Monte Carlo error alone is 0.1 for each coefficient.
COEFFICIENT_TOLERANCE, SD_TOLERANCE = 0.5, 0.1
WIDTH = 2 * 1.96


def against_refit(
    model: str, households: int, held_out: int, periods: int, draws: int
) -> pd.Series:
    table = simulate(
        Simulation(households=households, periods=periods, categories=2, factors=2)
    ).choices
    ids = list(table["household"].unique()[:held_out])
    new = table["household"].isin(ids)
    without, whole = (
        hdflogit.fit(
            rows,
            model,
            factors=(2, 0, 0) if model == "hdf" else None,
            centre_factors=False,
            reference_brands=as_simulated(table).reference_brands,
            warmup=draws // 2,
            draws=draws,
        )
        for rows in (table[~new], table)
    )
    refit, inferred = (
        paths.set_index(["household", "category", "term", "period"])
        for paths in (whole.paths(ids), without.paths(history=table[new]))
    )
    typical = without.paths().set_index(["category", "term", "period"])["mean"]
    sd = (refit["upper"] - refit["lower"]) / WIDTH
    gap = (inferred["mean"] - refit["mean"]) / sd
    gaps = {
        "largest gap in SDs": gap.abs().max(),
        "root mean square gap": np.sqrt((gap**2).mean()),
        "that of the mean household": ((refit["mean"] - typical) / sd).abs().max(),
        "mean ratio of SDs": ((inferred["upper"] - inferred["lower"]) / WIDTH / sd).mean(),
    }
    return pd.Series(gaps, name=f"{model} ({whole.grade})")


def main() -> None:
    models: tuple[str, ...] = ("cml", "hdf", "gpdh")
    each = [against_refit(m, households=300, held_out=5, periods=16, draws=800) for m in models]
    print(pd.DataFrame(each).round(3).to_string())


if __name__ == "__main__":
    main()
