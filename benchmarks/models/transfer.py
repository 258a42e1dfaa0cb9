"""What a household's purchases in other categories add to the forecast in one.

Half the households are fitted. The others are newcomers, scored in each category over the last
periods, given a few earlier purchases there, with and without all their earlier ones elsewhere.

    python -m benchmarks.models.transfer --correlation 0.8
    python -m benchmarks.models.transfer results/journey/data/choices.parquet
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hdflogit
from benchmarks.common import as_simulated
from hdflogit.simulate import panel
from hdflogit.simulate.settings import KINDRED_CORRELATION, KindCorrelations, Simulation
from hdflogit.support.intervals import interval

SCORED_PERIODS, OWN_PURCHASES = 5, (0, 2)
SIMULATION = Simulation(households=1000, periods=24, categories=4, factors=2)


def gains(fit: hdflogit.Fit, newcomers: pd.DataFrame) -> pd.DataFrame:
    # Under an id for each scored category, a household can have a different history in each.
    rows = pd.concat(
        newcomers.assign(
            person=newcomers["household"],
            household=name + ": " + newcomers["household"],
            here=newcomers["category"] == name,
        )
        for name in newcomers["category"].unique()
    ).sort_values("period", kind="stable", ignore_index=True)
    late = rows["period"] > rows["period"].max() - SCORED_PERIODS
    offers = rows[late & rows["here"]]
    past = rows[~late & rows["household"].isin(offers["household"])]
    number = past.groupby(["household", "category", "occasion"], sort=False).ngroup()
    age = number.groupby([past["household"], past["category"]]).rank("dense", ascending=False)

    def log_scores(history: pd.DataFrame) -> pd.Series:
        columns = list(newcomers)
        scored = fit.predict(offers[columns], history[columns] if len(history) else None)
        return np.log(scored["probability"].set_axis(offers.index)[offers["chosen"] == 1])

    rng, results = np.random.default_rng(0), []
    for count in OWN_PURCHASES:
        own = past["here"] & (age <= count)
        alone, helped = log_scores(past[own]), log_scores(past[own | ~past["here"]])
        sums = (helped - alone).groupby(offers["person"]).agg(["sum", "size"]).dropna().to_numpy()
        resampled = sums[rng.integers(len(sums), size=(1000, len(sums)))].sum(axis=1)
        gain = {"gain": (helped - alone).mean(), **interval(resampled[:, 0] / resampled[:, 1])}
        results.append({"own": count, "choices": len(alone), "alone": alone.mean(), **gain})
    return pd.DataFrame(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, nargs="?")
    parser.add_argument("--correlation", type=float, default=KINDRED_CORRELATION)
    arguments = parser.parse_args()
    run: dict[str, Any] = {"warmup": 200, "draws": 400, "household_draws": 50}
    if arguments.table:
        table = pd.read_parquet(arguments.table)
    else:
        kinds = KindCorrelations(
            **dict.fromkeys(KindCorrelations.model_fields, arguments.correlation)
        )
        both = {"level_correlations": kinds, "weight_correlations": kinds}
        table = panel.simulate(SIMULATION.model_copy(update=both)).choices
        run["reference_brands"] = as_simulated(table).reference_brands
    known = table["household"].isin(sorted(table["household"].unique())[::2])
    fits = [hdflogit.fit(table[known], "hdf", factors=(2, 0, 0), centre_factors=False, **run)]
    fits.append(hdflogit.fit(table[known], "cml", **run))
    for name, fit in zip(("hdf", "cml"), fits, strict=True):
        results = gains(fit, table[~known]).round(4).to_string(index=False)
        print(f"{name} ({fit.grade})", results, sep="\n", flush=True)


if __name__ == "__main__":
    main()
