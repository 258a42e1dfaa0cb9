"""How often TDF and HDF find change that is not there, and whether they find what is.

    python -m benchmarks.change.false_findings

Every seed draws new tastes and choices for the same offers, so that a model compiles once.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.change.refits import Refitter
from benchmarks.common import as_simulated
from hdflogit.analysis.checking.recovery import matching
from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.inference.mixing import Mixing
from hdflogit.models.model import Model
from hdflogit.simulate.markets import MARKETS
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.simulate.truths import draw_truth
from hdflogit.support.intervals import interval, signs
from hdflogit.support.settings import ModelSpec, Sampling

MODELS = {
    "tdf": ModelSpec(name="tdf", covariance="linked"),
    "hdf": ModelSpec(name="hdf", factors=(2, 0, 0)),
}
NULL_TRUTHS = ("static", "skewed", "opposed-trends", "step", "season", "random-walks")


class Size(NamedTuple):
    households: int = 300
    periods: int = 16
    warmup: int = 120
    draws: int = 300


def fitter(model_name: str, size: Size, threads: int = 2) -> Callable[[str, int], pd.DataFrame]:
    """From a truth and a seed, to a row for each interval: its `kind`, `truth` and `sign`."""
    base = Simulation(households=size.households, periods=size.periods, categories=2)
    table = simulate(base).choices
    design = build_design(table, 0, as_simulated(table))
    sampling = Sampling(warmup=size.warmup, draws=size.draws)
    sites = ("population", "Lambda_omega", "Lambda_alpha")
    refitter = Refitter(Model(design, MODELS[model_name]), pack(table, design), sampling, sites)

    def fit(name: str, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, *name.encode()])
        own = base.model_copy(update={"factors": 0} if name == "static" else {"truth": name})
        truth = matching(draw_truth(own, MARKETS[:2], rng), design)
        beta = truth["beta"].values * design.coefficients()["scale"].to_numpy()[:, None]
        draws = refitter.draws(beta, rng, seed, threads)
        return pd.concat(_intervals(draws, truth)).assign(panel=name, seed=seed)

    return fit


def _intervals(draws: dict[str, np.ndarray], truth: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A trend is judged by its change from the first period to the last, and period by period."""
    paths, trend = draws["population"], truth["trend"].values
    still, above = ~trend.any(axis=1), np.triu_indices(len(trend), 1)
    departures = paths - paths.mean(axis=-1, keepdims=True)
    kinds = {
        "change": (paths[..., -1] - paths[..., 0], trend[:, -1] - trend[:, 0]),
        "period": (departures[:, :, still].reshape(*paths.shape[:2], -1), trend[still].ravel()),
        **{
            name: (draws[name][:, :, *above], truth[name].values[above])
            for name in ("Lambda_omega", "Lambda_alpha")
        },
    }
    strong_levels = truth["Lambda_alpha"].values[above] > 0.5
    kinds["Lambda_omega of like levels"] = tuple(  # type: ignore[assignment]
        own[..., strong_levels] for own in kinds["Lambda_omega"]
    )
    for kind, (own, true) in kinds.items():
        if len(true):
            sign = signs(interval(np.concatenate(own)))
            rhat = np.nan if kind == "period" else Mixing.of(own).rhat
            columns = {"truth": true.round(9), "sign": sign, "mean": own.mean(axis=(0, 1))}
            yield pd.DataFrame(columns | {"kind": kind, "rhat": rhat})


def false_rates(table: pd.DataFrame) -> pd.DataFrame:
    """Of the intervals whose truth is zero, the share that exclude it."""
    null = table[(table["truth"] == 0) & table["kind"].isin(["change", "period", "Lambda_omega"])]
    return (null["sign"] != 0).groupby([null["panel"], null["kind"]]).mean().unstack()


def power(table: pd.DataFrame, kind: str) -> float:
    """Of the intervals whose truth is not zero, the share that have its sign."""
    real = table[(table["truth"] != 0) & (table["kind"] == kind)]
    return float((real["sign"] == np.sign(real["truth"])).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(MODELS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    for model in arguments.models:
        fit = fitter(model, Size(), arguments.threads)
        table = pd.concat(fit(name, seed) for name in NULL_TRUTHS for seed in seeds)
        rhat = table["rhat"].dropna()
        print(f"{model}: false findings, with {(rhat <= 1.05).mean():.1%} of R-hats at most 1.05")
        print(false_rates(table).round(4))
        found = power(table[table["panel"] == "opposed-trends"], "change")
        print(f"Opposed trends found with their signs: {found:.0%}", flush=True)

        fit = fitter(model, Size(households=500), arguments.threads)
        table = pd.concat(fit("correlated-drift", seed) for seed in seeds)
        print(false_rates(table).round(4))
        for kind, rows in table.groupby("kind"):
            if str(kind).startswith("Lambda"):
                rows = rows[rows["truth"] == rows["truth"].max()]
                print(
                    f"{kind}, truly {rows['truth'].max()}: mean {rows['mean'].mean():.2f}, "
                    f"clearly positive in {(rows['sign'] > 0).sum()} of {len(rows)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
