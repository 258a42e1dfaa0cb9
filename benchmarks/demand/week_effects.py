"""How far the response of buying to deals moves when each week has an effect of its own.

A holiday lifts deals and demand together, and week effects take that out. Each category gets two
plain logits, which take households' needs from the study's fit. Their ratio then scales the part of
each elasticity that is due to buying.

python -m benchmarks.demand.week_effects results/journey
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from hdflogit.demand import parts
from hdflogit.demand.shoppers import history_of
from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.files import read_result

NEWTON_STEPS, RIDGE = 12, 1e-3


def first_slope(x: np.ndarray, bought: np.ndarray) -> tuple[float, float]:
    """The first column's coefficient in a logit, and its standard error."""
    beta = np.zeros(x.shape[1])
    for _ in range(NEWTON_STEPS):
        p = expit(x @ beta)
        information = x.T * (p * (1 - p)) @ x + RIDGE * np.eye(len(beta))
        beta += np.linalg.solve(information, x.T @ (bought - p) - RIDGE * beta)
    return beta[0], np.linalg.inv(information)[0, 0] ** 0.5


def slopes(fit: StoredFit, incidence: StoredFit, place: int) -> dict[str, float]:
    history, name = history_of(fit, place), fit.design.categories[place].name
    rows, stock = np.flatnonzero(history.is_training), history.stock()
    usual = history.usual_terms(len(fit.design.households))
    few = fit.thinned(parts.DRAWS_FOR_VALUES)
    value = parts._inclusive_values(place, history, stock, usual, few, rows, parts._mean)
    households = pd.Index(incidence.design.households).get_indexer(fit.design.households)
    need = incidence.beta(incidence.design.index(name), households)[:, :, -1, 0].mean(axis=0)
    common = np.column_stack([value, stock.level[:, rows].T, need[history.household[rows]]])
    time = {
        "with a season": np.column_stack([np.ones(len(rows)), history.season()[:, rows].T]),
        "with weeks": pd.get_dummies(history.day[rows] // 7).to_numpy(float),
    }
    found, bought = dict[str, float](), history.units[rows].sum(axis=1) > 0
    for label, columns in time.items():
        slope, error = first_slope(np.hstack([common, columns]), bought)
        found |= {label: slope, f"its error {label}": error}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    results = parser.parse_args().results
    fit = StoredFit(results / "fits" / "demand")
    incidence = StoredFit(fit.folder / DEMAND_PARTS / parts.INCIDENCE)
    by_name = {c.name: slopes(fit, incidence, k) for k, c in enumerate(fit.design.categories)}
    table = pd.DataFrame(by_name).T
    print("The inclusive value's coefficient:", table.round(2).to_string(), sep="\n")
    brands = read_result(results / "demand.csv")
    growth = brands["category"].map(table["with weeks"] / table["with a season"]) - 1
    brands["with weeks"] = brands["elasticity"] + growth * brands["of_incidence"]
    elasticities = brands[["elasticity", "with weeks"]]
    print(elasticities.groupby(brands["category"]).mean().round(2), elasticities.mean(), sep="\n")


if __name__ == "__main__":
    main()
