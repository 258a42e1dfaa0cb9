"""Whether TDF's interval for a mean correlation of drift covers the truth, on a study's own offers.

    python -m benchmarks.change.linked_coverage results/journey/data/choices.parquet

Each panel keeps the table's households, occasions and prices, and draws new tastes and choices.
Households drift by random walks, which are rougher than the model's curves.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.change.refits import Refitter
from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.analysis.tastes.correlations import pairs_across_categories
from hdflogit.design.coding import build_design
from hdflogit.design.design import Design
from hdflogit.design.packing import pack, training_part
from hdflogit.models.model import Model
from hdflogit.support.intervals import interval, signs
from hdflogit.support.settings import PRIVATE_LABEL, Coding, ModelSpec, Sampling
from hdflogit.tables.columns import PRICE, PRIVATE_BRAND, PROMOTION

PRIVATE = f"brand:{PRIVATE_LABEL}"
KINDS = (PRIVATE_BRAND, PRICE, PROMOTION)
# By term, the mean, the SD of the levels and that of the drift. Any other brand or covariate next.
TASTES = {PRICE: (-0.4, 0.25, 0.2), PROMOTION: (0.3, 0.6, 0.5), PRIVATE: (-0.5, 2.0, 0.7)}
OF_BRANDS, OF_COVARIATES = (-0.5, 2.0, 0.4), (0.3, 0.4, 0.1)
STILL = "nothing drifts"


def true_beta(design: Design, correlation: float | None, rng: np.random.Generator) -> np.ndarray:
    """[household, coefficient, period]. With no `correlation`, only the levels have one, of 0.3."""
    terms, periods = design.coefficients()["term"].to_numpy(), len(design.train_periods)
    others = [OF_BRANDS if is_brand else OF_COVARIATES for is_brand in design.is_intercept]
    mean, tau, drift = np.array(list(map(TASTES.get, terms, others))).T

    def correlated(value: float, count: int) -> np.ndarray:
        matrix = value * ((terms[:, None] == terms) & np.isin(terms, list(TASTES)))
        np.fill_diagonal(matrix, 1)
        noise = rng.standard_normal((len(design.households), len(terms), count))
        return np.linalg.cholesky(matrix) @ noise

    walks = 1.0 * (np.arange(1, periods)[:, None] <= np.arange(periods))
    walks -= walks.mean(axis=1, keepdims=True)
    walks /= np.sqrt((walks**2).mean(axis=1).sum())
    paths = drift[:, None] * correlated(correlation or 0, periods - 1) @ walks
    return mean[:, None] + tau[:, None] * correlated(0.3, 1) + paths * (correlation is not None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--panels", type=int, default=20)
    parser.add_argument("--truths", nargs="+", default=["0", "0.3", "0.6", STILL])
    parser.add_argument("--covariance", choices=["linked", "full"], default="linked")
    parser.add_argument("--draws", type=int, default=300)
    arguments = parser.parse_args()
    table = pd.read_parquet(arguments.table)
    design = build_design(table, 2, Coding(relative_price=True))
    model = Model(design, ModelSpec(name="tdf", covariance=arguments.covariance))
    sampling = Sampling(chains=1, warmup=100, draws=arguments.draws, max_tree_depth=5)
    offers = training_part(pack(table, design), design)
    refitter = Refitter(model, offers, sampling, ["Lambda_omega", "population"])
    pairs, prior = pairs_across_categories(design), prior_draws(model)["Lambda_omega"]
    terms = design.coefficients()["term"].to_numpy()
    is_linked = (terms[:, None] == terms) & np.isin(terms, list(TASTES))

    for name in arguments.truths:
        truth, means, false = None if name == STILL else float(name), [], []
        for seed in range(arguments.panels):
            rng = np.random.default_rng([seed, *name.encode()])
            draws = refitter.draws(true_beta(design, truth, rng), rng, seed)
            matrices, paths = draws["Lambda_omega"][0], draws["population"][0]
            found, expected = [
                np.stack([d[:, *pairs[kind]].mean(axis=1) for kind in KINDS], axis=1)
                for d in (matrices, prior)
            ]
            means.append(pd.DataFrame(beside_prior(found, expected), KINDS))
            is_null = np.triu(matrices.any(axis=0) & ~(is_linked & bool(truth)), 1)
            nulls = {"pairs": matrices[:, is_null], "changes": paths[..., -1] - paths[..., 0]}
            false.append({n: np.mean(signs(interval(d)) != 0) for n, d in nulls.items()})
        found = pd.concat(means)
        found["covered"] = (found["lower"] <= (truth or 0)) & ((truth or 0) <= found["upper"])
        found["clear"] = found["verdict"] == "clear"
        how = dict.fromkeys(("mean", "lower", "upper", "width_over_prior"), "mean")
        print(f"Truth: {name}. False findings: {pd.DataFrame(false).mean().round(4).to_dict()}")
        summary = found.groupby(level=0).agg(how | {"covered": "sum", "clear": "sum"})
        print(summary.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
