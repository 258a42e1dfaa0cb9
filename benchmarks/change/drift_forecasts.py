"""Holdout log scores of the dynamic models on simulated panels.

python -m benchmarks.change.drift_forecasts --truth hdf
"""

import argparse
from typing import Any, get_args

import pandas as pd

import hdflogit
from benchmarks.common import HOLDOUT, as_simulated
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation, TruthName

RUN = {"holdout": HOLDOUT, "warmup": 150, "draws": 200, "max_tree_depth": 5}


def log_score(table: pd.DataFrame, model: str, curves: int | None) -> float:
    options: dict[str, Any] = RUN | {"reference_brands": as_simulated(table).reference_brands}
    options |= {"curves": curves} if model == "tdf" and curves else {}
    scores = hdflogit.fit(table, model, **options).metrics()
    return scores.set_index(["split", "category", "metric"])["value"][
        "holdout", "overall", "log_score"
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truth", choices=get_args(TruthName), default="hdf")
    parser.add_argument("--models", nargs="+", default=["tdf", "hdf", "gpdh", "cml"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--categories", type=int, default=3)
    parser.add_argument("--curves", type=int)
    arguments = parser.parse_args()
    size = {"households": 300, "categories": arguments.categories, "truth": arguments.truth}
    rows = []
    for seed in range(arguments.seeds):
        table = simulate(Simulation(**size, seed=seed)).choices
        rows.append({m: log_score(table, m, arguments.curves) for m in arguments.models})
    scores = pd.DataFrame(rows)
    print(pd.concat([scores, scores.agg(["mean"])]).round(4))


if __name__ == "__main__":
    main()
