"""How far a model's shares and elasticities move, in posterior SDs, with another reference brand.

    python -m benchmarks.models.reference_brand TABLE

A second seed with the same reference shows how much of a gap is Monte Carlo error.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hdflogit
from hdflogit.support.intervals import standard_error

RUN = {"warmup": 200, "draws": 1024, "household_draws": 512, "max_tree_depth": 5}


def estimates(fit: hdflogit.Fit) -> dict[str, pd.DataFrame]:
    keys = ["category", "brand"]
    shares = [fit.scenario(periods=t).assign(period=t) for t in fit.table["period"].unique()]
    matrices = fit.elasticity_matrices().set_index([*keys, "period", "price_of"])
    own = matrices.query("brand == price_of")
    return {
        "share": fit.scenario().set_index(keys).rename(columns={"share": "mean"}),
        "share by period": pd.concat(shares)
        .set_index([*keys, "period"])
        .rename(columns={"share": "mean"}),
        "own elasticity by period": own,
        "cross elasticity by period": matrices.drop(own.index),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--model", default="tdf")
    arguments = parser.parse_args()
    table = hdflogit.read_table(arguments.table)
    bought = table[table["chosen"] == 1].groupby("category")["brand"]
    first, second = (bought.agg(lambda b, r=r: b.value_counts().index[r]).to_dict() for r in (0, 1))
    runs: list[dict[str, Any]] = [
        RUN | {"reference_brands": brands, "seed": seed}
        for seed, brands in enumerate([first, second, first])
    ]
    base, *others = (estimates(hdflogit.fit(table, arguments.model, **run)) for run in runs)
    for label, other in zip(("Another reference", "Another seed"), others, strict=True):
        for name, own in base.items():
            sd = standard_error(own["lower"], own["upper"])
            gap = ((other[name]["mean"] - own["mean"]) / sd).abs()
            print(
                f"{label}, {name}: root mean square {np.sqrt((gap**2).mean()):.2f}, largest "
                f"{gap.max():.2f}; {(gap <= 0.25).mean():.0%} of {len(gap)} within a quarter"
            )


if __name__ == "__main__":
    main()
