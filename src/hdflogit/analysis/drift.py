"""What a fit says has changed: the population's trends, and households' own drift."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.analysis.correlations import correlation_matrix, mean_cross_category
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.grades import worst
from hdflogit.support.intervals import by_chance, mean_and_interval, named, signs

PAIRINGS = 20_000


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
    """Lambda_omega, with each pair of random coefficients once."""
    table = correlation_matrix(_draws(fit, "Lambda_omega"), fit.design)
    return table[np.triu(np.outer(fit.design.random, fit.design.random), 1).ravel()]


def mean_correlations(fit: StoredFit) -> pd.DataFrame:
    return mean_cross_category(_draws(fit, "Lambda_omega"), fit.design)


FINDINGS = {"changes": changes, "correlations": correlations}


def _mean_squares(tdf: StoredFit, counted: Any = True, shifts: Any = 0) -> dict[str, np.ndarray]:
    """By draw, over time and over the `counted` scaled coefficients.

    Intercepts take in their `shifts` of the slopes. A coefficient
    counts by its category's choices, or the prior of rare ones would fill the sum.
    """
    choices = tdf.table.groupby("category")["chosen"].sum()
    weights = tdf.design.coefficients()["category"].map(choices).to_numpy() * counted
    trend, tau = _draws(tdf, "trend"), _draws(tdf, "tau_omega")
    squares = {"trend_size": (trend**2).mean(axis=-1), "drift_size": tau**2}
    if np.any(shifts):
        mixed = np.eye(tdf.design.size) + shifts
        loadings = mixed * tau[:, None]
        squares["trend_size"] = ((mixed @ trend) ** 2).mean(axis=-1)
        squares["drift_size"] = (loadings @ _draws(tdf, "Lambda_omega") * loadings).sum(axis=-1)
    return {name: np.average(square, axis=1, weights=weights) for name, square in squares.items()}


def left_by_habit(tdf: StoredFit, with_habit: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """Each size in the three fits, and the share of its excess over the placebo that is left.

    It covers the coefficients that mean the same in all three, so neither habit nor a signed one.
    Intercepts are taken at usual prices in each. The excess is in squares,
    and the fits' draws are independent.
    """
    fits = {"plain": tdf, "habit": with_habit, "placebo": placebo}
    labels = {
        n: pd.MultiIndex.from_frame(f.design.coefficients()[["category", "term"]])
        for n, f in fits.items()
    }
    alike = labels["habit"][with_habit.design.signs == 0].intersection(labels["plain"])
    usual = pd.DataFrame(with_habit.design.intercept_shifts(), labels["habit"], labels["habit"])
    squares = {
        name: _mean_squares(
            fit,
            terms.isin(alike),
            usual.loc[terms, terms].to_numpy() - fit.design.intercept_shifts(),
        )
        for (name, fit), terms in zip(fits.items(), labels.values(), strict=True)
    }
    rng, rows = np.random.default_rng(tdf.settings.seed), []
    for size in squares["plain"]:
        row: dict[str, object] = {"size": size}
        for name in fits:
            row |= named(name, np.sqrt(squares[name][size]))
        plain, habit, floor = (rng.choice(squares[name][size], PAIRINGS) for name in fits)
        share = (habit - floor) / (plain - floor)
        rows.append(
            row
            | named("left", share)
            | {"left": np.median(share)}
            | named("fall", plain**0.5 - habit**0.5)
        )
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in fits.values()))


def size_and_counts(tdf: StoredFit) -> pd.DataFrame:
    """One row. A size is a root mean square."""
    row: dict[str, object] = {}
    for name, squares in _mean_squares(tdf).items():
        row |= named(name, np.sqrt(squares))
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
