"""How a fit's time grows with the number of alternatives, for the same number of rows.

    python benchmarks/alternatives.py

It times whole commands with an empty cache, on simulated choices with ten covariates.
"""

import argparse
import os
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from panels import hdflogit

from hdflogit.support.files import read_json

COVARIATES = [f"x{k}" for k in range(10)]
UNLABELLED = "0 + " + " + ".join(COVARIATES)


def choices(alternatives: Sequence[int], rows: int, households: int) -> pd.DataFrame:
    """A category for each count of alternatives. They share the rows equally."""
    rng, tables = np.random.default_rng(0), []
    for category, count in enumerate(alternatives):
        occasion, brand = np.indices((rows // len(alternatives) // count, count))
        household = occasion % households
        x = rng.normal(size=(*brand.shape, len(COVARIATES))).round(3)
        beta = rng.normal(np.linspace(-1, 1, len(COVARIATES)), 0.3, (households, len(COVARIATES)))
        utility = (x * beta[household]).sum(axis=-1) + rng.gumbel(size=brand.shape)
        columns = {
            "household": household,
            "occasion": occasion,
            "period": occasion // households % 4,
            "brand": np.char.add("b", brand.astype(str)),
            "chosen": (utility == utility.max(axis=1, keepdims=True)).astype(int),
            **dict(zip(COVARIATES, np.moveaxis(x, -1, 0), strict=True)),
        }
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        tables.append(table.assign(category=f"c{category}"))
    return pd.concat(tables, ignore_index=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alternatives", nargs="+", default=["5", "100"], help="such as 3,100")
    parser.add_argument("--models", nargs="+", default=["mnl", "cml"])
    parser.add_argument("--backend", choices=["jax", "native"], default="jax")
    parser.add_argument("--intercepts", action="store_true", help="one for each alternative")
    parser.add_argument("--rows", type=int, default=160_000)
    parser.add_argument("--households", type=int, default=100)
    parser.add_argument("--iterations", type=int, default=200, help="of warm-up, and of draws")
    arguments = parser.parse_args()
    os.environ["HDFLOGIT_CACHE"] = "off"
    flags = ["--backend", arguments.backend, "--overwrite"]
    flags += ["--warmup", arguments.iterations, "--draws", arguments.iterations]
    flags += [] if arguments.intercepts else ["--formula", UNLABELLED]
    with TemporaryDirectory() as name:
        table, out = Path(name, "choices.parquet"), Path(name, "fit")
        for model in arguments.models:
            times = []
            for counts in arguments.alternatives:
                sizes = [int(count) for count in counts.split(",")]
                choices(sizes, arguments.rows, arguments.households).to_parquet(table)
                started = time.perf_counter()
                hdflogit("fit", table, "--model", model, *flags, "--out", out)
                times.append(time.perf_counter() - started)
                ratio, peak = times[-1] / times[0], read_json(out / "run.json")["peak_memory_mb"]
                print(
                    f"{model}, {counts} alternatives: {times[-1]:.1f} s, {ratio:.2f} times the "
                    f"first; {peak:,} MiB",
                    flush=True,
                )


if __name__ == "__main__":
    main()
