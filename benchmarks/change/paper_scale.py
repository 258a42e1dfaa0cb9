"""Would Dew and Fan's findings be recovered if they were true? See docs/recovery.md.

It simulates their model at their scale, with four factors and their mean correlations, fits it as
they did but for the sampler, and sets the fits beside the truth. Run it alone on the machine:

    python -m benchmarks.change.paper_scale --out results/paper-scale

The same command resumes. `--fits` names the fits to make, and `--draws` extends them. The tables
cover every fit that the folder holds.
"""

import argparse
import copy
import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.change.paper_start import start_at_truth
from benchmarks.common import HOLDOUT, as_simulated
from hdflogit.analysis.checking import recovery
from hdflogit.analysis.forecasts.metrics import differences
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.folder import RECORD
from hdflogit.inference.storage.stored import ENGINE, StoredFit
from hdflogit.prediction.forecast import predict
from hdflogit.report.published import MEAN_CORRELATIONS
from hdflogit.simulate import oracle
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS, PAPER_PERIODS, Simulation
from hdflogit.support.files import write_table
from hdflogit.support.intervals import standard_error
from hdflogit.support.settings import FactorPrior, FitSettings, ModelSpec, Sampling
from hdflogit.tables.columns import POOLED

PUBLISHED_FORM: dict[str, Any] = {
    "weight_correlations": {k.removeprefix("brand:"): v for k, v in MEAN_CORRELATIONS.items()},
    "centre_factors": False,
    "scale_covariates": False,
}
MAIN, FROM_TRUTH = "hdf-4", "hdf-4-from-truth"
FORECASTS, REPEATS = "forecasts.parquet", 4
SCORES = ["accuracy", "log_score"]
HOUSEHOLD_DRAWS = 100  # of all chains, so that every fit's forecasts average equally many


class Plan(NamedTuple):
    model: ModelSpec
    warmup: int = 150
    draws: int = 100
    chains: int = 1


def hdf(
    count: int, extra: tuple[int, int] = (0, 0), centred: bool = False, **options: Any
) -> ModelSpec:
    prior = FactorPrior(centre_factors=centred)
    return ModelSpec(name="hdf", factors=(count, *extra), hdf=prior, **options)


CANDIDATES = {
    MAIN: Plan(hdf(4), warmup=400, draws=200, chains=2),
    **{f"hdf-{count}": Plan(hdf(count)) for count in (2, 3, 5, 7)},
    "hdf-4-1-0": Plan(hdf(4, (1, 0))),
    "hdf-4-0-1": Plan(hdf(4, (0, 1))),
}
PLANS = CANDIDATES | {
    "cml": Plan(ModelSpec(name="cml"), warmup=100),
    "gpdh": Plan(ModelSpec(name="gpdh")),
    # Each of these differs from the main fit in one thing that might keep it from the truth.
    FROM_TRUTH: Plan(hdf(4)),
    "hdf-4-linked": Plan(hdf(4, covariance="linked")),
    "hdf-4-centred": Plan(hdf(4, centred=True)),
}


def make_fit(
    name: str, table: pd.DataFrame, truth: xr.Dataset, out: Path, draws: int | None
) -> None:
    """Fits, resumes or extends one of the PLANS."""
    plan, folder = PLANS[name], out / name
    sampling = Sampling(
        chains=plan.chains,
        warmup=plan.warmup,
        draws=draws or plan.draws,
        household_draws=HOUSEHOLD_DRAWS // plan.chains,
    )
    coding = as_simulated(table).model_copy(update={"scale_covariates": False})
    settings = FitSettings(model=plan.model, sampling=sampling, coding=coding, holdout=HOLDOUT)
    if name == FROM_TRUTH and not list(folder.glob("**/state.npz")):
        start_at_truth(table, truth, settings, folder, tuned=out / MAIN)
    fit(table, settings, folder)


def repeated_forecasts(fitted: StoredFit) -> pd.DataFrame:
    """The holdout's rows once for each `repeat`, with other random continuations of the paths.

    All households share a factor's continuation, so its noise does not average out over them.
    """
    tables, reseeded = [], copy.copy(fitted)
    for repeat in range(REPEATS):
        reseeded.settings = fitted.settings.model_copy(update={"seed": repeat})
        tables.append(predict(reseeded, with_training=False).assign(repeat=repeat))
    return pd.concat(tables, ignore_index=True)


def score_table(fits: dict[str, StoredFit], held: pd.DataFrame, truth: xr.Dataset) -> pd.DataFrame:
    """Holdout scores with the standard error from their repeats (`noise`), and each less the main
    fit's (`gap`) with its paired standard error over households (`error`).

    The last rows are the truth's own, with more and more of its factors' principal components.
    """
    forecasts = {name: pd.read_parquet(f.folder / FORECASTS) for name, f in fits.items()}
    for count in range(1, truth.sizes["factor"] + 1):
        rows = oracle.true_forecasts(held, oracle.with_largest_shapes(truth, count))
        forecasts[f"truth, shapes: {count}"] = rows.assign(split="holdout", repeat=0)

    table = {name: _length(fits[name]) if name in fits else {} for name in forecasts}
    for name, rows in forecasts.items():
        scored = rows.assign(accuracy=rows["brand"] == rows["predicted"])
        repeats = scored.groupby("repeat")[SCORES].mean()
        table[name] |= repeats.mean().to_dict() | repeats.sem().add_suffix("_noise").to_dict()
        if name != MAIN:
            gaps = differences({name: rows, MAIN: forecasts[MAIN]}, 0)
            gaps = gaps[(gaps["model"] == name) & (gaps["category"] == POOLED)]
            for score, gap in gaps.set_index("metric").loc[SCORES].iterrows():
                error = standard_error(gap["lower"], gap["upper"])
                table[name] |= {f"{score}_gap": gap["value"], f"{score}_error": error}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("fit").reset_index()


def _length(fitted: StoredFit) -> dict[str, Any]:
    sampling = fitted.settings.sampling
    length = f"{sampling.chains} x ({sampling.warmup} + {fitted.run['draws']})"
    return {"length": length, "grade": fitted.run["grade"]}


def correlation_table(fits: dict[str, StoredFit], truth: xr.Dataset) -> pd.DataFrame:
    tables = [
        recovery.mean_correlations_beside_truth(
            f.posterior["Lambda_omega"].values, recovery.matching(truth, f.design), f.design
        ).assign(fit=name)
        for name, f in fits.items()
    ]
    return pd.concat(tables).set_index("fit").reset_index()


def factor_table(fits: dict[str, StoredFit], truth: xr.Dataset) -> pd.DataFrame:
    """By chain: the weights' mean SD, the norm of the factors' levels, and their shapes' sizes."""

    def row(name: str, sites: xr.Dataset) -> dict[str, Any]:
        theta = sites["theta"].transpose(..., "factor", "period").values
        theta = theta.reshape(-1, *theta.shape[-2:])
        sizes = oracle.shape_sizes(theta).mean(axis=0)
        return {
            "fit": name,
            "tau_omega": float(sites["tau_omega"].mean()),
            "level": np.linalg.norm(theta.mean(axis=2), axis=1).mean(),
        } | {f"shape_{place + 1}": size for place, size in enumerate(sizes)}

    rows = [row("truth", truth.isel(period=slice(-HOLDOUT)))]
    for name, fitted in fits.items():
        chains = range(fitted.settings.sampling.chains)
        rows += [row(name, fitted.posterior.isel(chain=chain)) for chain in chains]
    return pd.DataFrame(rows)


def report(out: Path, table: pd.DataFrame, truth: xr.Dataset) -> None:
    fits = {name: StoredFit(out / name) for name in PLANS if (out / name / FORECASTS).exists()}
    with_factors = {name: f for name, f in fits.items() if any(f.settings.model.factors)}
    tables = {
        "scores": score_table(fits, table[table["period"] > PAPER_PERIODS - HOLDOUT], truth),
        "correlations": correlation_table(with_factors, truth),
        "factors": factor_table(with_factors, truth),
    }
    for name, rows in tables.items():
        write_table(rows, out / f"{name}.csv")
        print(rows.round(5).to_string(index=False, na_rep=""), end="\n\n")
    scores = tables["scores"].set_index("fit").filter(list(CANDIDATES), axis=0)
    for score in SCORES:
        print(f"Of {', '.join(scores.index)}, the best {score} is {scores[score].idxmax()}'s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--households", type=int, default=PAPER_HOUSEHOLDS)
    parser.add_argument("--fits", nargs="*", choices=list(PLANS), default=list(PLANS))
    parser.add_argument("--draws", type=int, help="of each chain, in place of the plan's")
    parser.add_argument("--no-tables", action="store_true", help="only make the fits")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("hdflogit").setLevel(logging.INFO)

    out, panel = arguments.out, arguments.out / "panel"
    if not (panel / "choices.parquet").exists():
        simulate(Simulation(households=arguments.households, **PUBLISHED_FORM)).write(panel)
    table = pd.read_parquet(panel / "choices.parquet")
    truth = xr.load_dataset(panel / "truth.nc", engine=ENGINE)
    # The main fit tunes the chain that starts at the truth, and every gap is measured from it.
    needed = [] if (out / MAIN / FORECASTS).exists() else [MAIN]
    for name in dict.fromkeys([*needed, *arguments.fits]):
        record, forecasts = out / name / RECORD, out / name / FORECASTS
        if arguments.draws or not record.exists():
            make_fit(name, table, truth, out, arguments.draws)
        if not forecasts.exists() or forecasts.stat().st_mtime < record.stat().st_mtime:
            write_table(repeated_forecasts(StoredFit(out / name)), forecasts)
    if not arguments.no_tables:
        report(out, table, truth)


if __name__ == "__main__":
    main()
