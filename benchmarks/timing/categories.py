"""How the time of one draw of TDF grows with the number of categories.

python -m benchmarks.timing.categories
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.stored import open_group
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.support.memory import tune_memory
from hdflogit.support.settings import FitSettings, ModelSpec, Sampling


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--covariances", nargs="+", default=["linked", "full"])
    parser.add_argument("--periods", type=int, default=12)
    arguments = parser.parse_args()
    tune_memory()
    sevens = [
        simulate(
            Simulation(households=400, periods=arguments.periods, truth="tdf", seed=seed)
        ).choices.assign(category=lambda rows, seed=seed: rows["category"] + f" {seed}")  # type: ignore[misc]
        for seed in range(4)
    ]
    sampling = Sampling(chains=1, warmup=100, draws=60, max_tree_depth=5, household_draws=4)
    for covariance in arguments.covariances:
        settings = FitSettings(
            model=ModelSpec(name="tdf", covariance=covariance), sampling=sampling
        )
        times = []
        for table in (sevens[0], pd.concat(sevens, ignore_index=True)):
            with TemporaryDirectory() as folder:
                fitted = fit(table, settings, Path(folder))
                with open_group(Path(folder, "posterior.nc"), "sample_stats") as statistics:
                    times.append(float(statistics["perf_counter_diff"].mean()))
                    steps = float((statistics["n_steps"] + statistics["household_n_steps"]).mean())
            print(
                f"{covariance}, {len(fitted.design.categories)} categories: "
                f"{1000 * times[-1]:.0f} ms a draw, in {steps:.1f} steps; "
                f"{times[-1] / times[0]:.1f} times the first",
                flush=True,
            )


if __name__ == "__main__":
    main()
