"""How often TDF credits a slow series that moves nothing, and whether it finds one that does.

python -m benchmarks.change.unrelated_drivers
"""

import argparse

import numpy as np
import pandas as pd

from benchmarks.change.refits import Refitter
from benchmarks.common import as_simulated
from hdflogit.analysis.checking.recovery import matching
from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.models.model import Model
from hdflogit.simulate.markets import MARKETS
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.simulate.truths import draw_truth
from hdflogit.support.intervals import interval
from hdflogit.support.settings import ModelSpec, Sampling

PANEL = Simulation(households=120, periods=24, categories=4, factors=0)
TREND_SD, EFFECT = 0.25, -0.2
TRUTHS = ("still", "own trends", "a trend for each kind", "a line in price", "a real effect")


def slow_paths(rng: np.random.Generator, count: int) -> np.ndarray:
    """Random walks, smoothed over four periods, with mean 0 and SD 1."""
    steps = pd.DataFrame(rng.standard_normal((PANEL.periods + 3, count)))
    paths = steps.cumsum().rolling(4).mean().dropna().to_numpy().T
    return (paths - paths.mean(axis=1, keepdims=True)) / paths.std(axis=1, keepdims=True)


def common_paths(
    name: str, terms: pd.Series, series: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[coefficient, period]: what that truth adds for every household."""
    kind, is_price = pd.factorize(terms)[0], (terms == "price").to_numpy()
    return {
        "still": np.zeros((len(terms), 1)),
        "own trends": TREND_SD * slow_paths(rng, len(terms)),
        "a trend for each kind": TREND_SD * slow_paths(rng, len(terms))[kind],
        "a line in price": TREND_SD
        * np.outer(is_price, np.linspace(-1, 1, PANEL.periods) * 3**0.5),
        "a real effect": EFFECT * np.outer(is_price, series),
    }[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=20, help="each meets every truth once")
    arguments = parser.parse_args()
    table = simulate(PANEL).choices
    design = build_design(table, 0, as_simulated(table))
    names, offers = design.coefficients(), pack(table, design)
    alike = pd.get_dummies(names["term"]).loc[:, lambda members: members.sum() > 1]
    weights = np.vstack([np.eye(design.size), (alike / alike.sum()).T])
    labels = pd.DataFrame({"term": [*names["term"], *alike]})
    labels["pooled"] = labels.index >= design.size
    sampling, rows = Sampling(chains=1, warmup=100, draws=300, max_tree_depth=5), []
    for seed in range(arguments.series):
        rng = np.random.default_rng(seed)
        (series,) = slow_paths(rng, 1)
        drivers = {"series": dict(zip(design.periods, series, strict=True))}
        model = Model(design, ModelSpec(name="tdf", covariance="linked", drivers=drivers))
        refitter = Refitter(model, offers, sampling, ["gamma"])
        for name in TRUTHS:
            lasting = matching(draw_truth(PANEL, MARKETS[: PANEL.categories], rng), design)
            beta = lasting["beta"].values * names[["scale"]].to_numpy()
            beta = beta + common_paths(name, names["term"], series, rng)
            effects = refitter.draws(beta, rng, seed)["gamma"][0, ..., 0] @ weights.T
            truth = EFFECT * (labels["term"] == "price") * (name == "a real effect")
            rows.append(
                labels.assign(
                    panel=name, truth=truth, mean=effects.mean(axis=0), **interval(effects)
                )
            )
    found = pd.concat(rows)
    found["missed"] = ~found["truth"].between(found["lower"], found["upper"])
    null = found[found["truth"] == 0]
    print("Share of intervals that exclude a true zero:")
    print(null.pivot_table("missed", "panel", "pooled", sort=False).round(3).to_string())
    price = found[found["pooled"] & (found["term"] == "price")].assign(
        clear=lambda r: r["upper"] < 0
    )
    how = dict.fromkeys(("truth", "mean", "lower", "upper"), "mean") | {
        "missed": "sum",
        "clear": "sum",
    }
    print("The pooled effect on price:")
    print(price.groupby("panel", sort=False).agg(how).round(3).to_string())


if __name__ == "__main__":
    main()
