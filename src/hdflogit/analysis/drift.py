"""What a fit says has changed: the population's trends, and households' own drift."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from hdflogit.analysis.correlations import correlation_matrix, mean_cross_category
from hdflogit.inference.stored import StoredFit
from hdflogit.support.grades import worst
from hdflogit.support.intervals import by_chance, mean_and_interval, named, signs


def by_fit(
    table_of: Callable[[StoredFit], pd.DataFrame], fits: Mapping[str, StoredFit], column: str
) -> pd.DataFrame:
    tables = {name: table_of(fit).assign(grade=fit.run["grade"]) for name, fit in fits.items()}
    return pd.concat(tables, names=[column]).reset_index(column)


def trends(fit: StoredFit) -> pd.DataFrame:
    """Each population path less its own mean over the training periods."""
    paths, names = _draws(fit, "population"), fit.design.coefficients()[["category", "term"]]
    cells = names.merge(pd.DataFrame({"period": fit.design.train_periods}), how="cross")
    return cells.assign(**mean_and_interval(paths - paths.mean(axis=-1, keepdims=True)))


def changes(fit: StoredFit) -> pd.DataFrame:
    """Of the population's coefficients, from the first training period to the last."""
    population = fit.posterior["population"]
    change = np.concatenate((population.isel(period=-1) - population.isel(period=0)).values)
    return fit.design.coefficients()[["category", "term"]].assign(**mean_and_interval(change))


def correlations(fit: StoredFit) -> pd.DataFrame:
    """Lambda_omega, with each pair once."""
    table = correlation_matrix(_draws(fit, "Lambda_omega"), fit.design)
    return table[np.triu(np.ones((fit.design.size,) * 2, bool), 1).ravel()]


def mean_correlations(fit: StoredFit) -> pd.DataFrame:
    return mean_cross_category(_draws(fit, "Lambda_omega"), fit.design)


FINDINGS = {"changes": changes, "correlations": correlations}


def size_and_counts(tdf: StoredFit) -> pd.DataFrame:
    """One row. A size is a root mean square over time and over the scaled coefficients.

    A coefficient counts by its category's choices, or the prior of rare ones would fill the sum.
    """
    choices = tdf.table.groupby("category")["chosen"].sum()
    weights = tdf.design.coefficients()["category"].map(choices).to_numpy()
    squares = {
        "trend_size": (_draws(tdf, "trend") ** 2).mean(axis=-1),
        "drift_size": _draws(tdf, "tau_omega") ** 2,
    }
    row: dict[str, object] = {}
    for name, own in squares.items():
        row |= named(name, np.sqrt(np.average(own, axis=1, weights=weights)))
    for name, table_of in FINDINGS.items():
        found = signs(table_of(tdf))
        row |= {name: len(found), f"clear_{name}": np.count_nonzero(found)}
        row[f"clear_{name}_by_chance"] = by_chance(len(found))
    return pd.DataFrame([row])


def survival(hdf: StoredFit, tdf: StoredFit) -> pd.DataFrame:
    """Of HDF's clear findings, how many TDF confirms, leaves open and reverses."""
    rows = []
    for name, table_of in FINDINGS.items():
        theirs, ours = signs(table_of(hdf)), signs(table_of(tdf))
        verdict = (theirs * ours)[theirs != 0]
        rows.append(
            {
                "finding": name,
                "intervals": len(theirs),
                "by_chance": by_chance(len(theirs)),
                "clear_in_hdf": len(verdict),
                "confirmed": (verdict > 0).sum(),
                "open": (verdict == 0).sum(),
                "reversed": (verdict < 0).sum(),
                "clear_in_tdf": np.count_nonzero(ours),
            }
        )
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in (hdf, tdf)))


def _draws(fit: StoredFit, site: str) -> np.ndarray:
    return np.concatenate(fit.posterior[site].values)
