"""What a fit says has changed: the population's trends, and households' own drift."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.analysis.estimates import chains_of, estimate
from hdflogit.analysis.tastes.correlations import mean_correlations, pair_correlations
from hdflogit.analysis.tastes.sizes import is_taste, sizes
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.grades import worst
from hdflogit.support.intervals import CLEAR, by_chance

SHAPES_SHARE = 0.99  # of the variance of standardised paths, which their distinct shapes explain


def by_fit(
    table_of: Callable[[StoredFit], pd.DataFrame], fits: Mapping[str, StoredFit], column: str
) -> pd.DataFrame:
    tables = {name: table_of(fit).assign(grade=fit.run["grade"]) for name, fit in fits.items()}
    return pd.concat(tables, names=[column]).reset_index(column)


def trends(fit: StoredFit) -> pd.DataFrame:
    """Each taste's population path, less its own mean over the training periods."""
    tastes = is_taste(fit.design)
    paths, names = _draws(fit, "population")[:, tastes], fit.design.coefficients()[tastes]
    periods = pd.DataFrame({"period": fit.design.train_periods})
    cells = names[["category", "term"]].merge(periods, how="cross")
    return cells.assign(**estimate(paths - paths.mean(axis=-1, keepdims=True), chains_of(fit)))


def changes(fit: StoredFit) -> pd.DataFrame:
    """How far each of the population's tastes moved from the first training period to the last."""
    ends = np.concatenate(fit.posterior["population"].isel(period=[0, -1]).values)
    found, prior = (
        paths[..., -1] - paths[..., 0] for paths in (ends, prior_draws(fit.model)["population"])
    )
    names = fit.design.coefficients()
    judged = beside_prior(found, prior, 1 / names["scale"].to_numpy(), chains=chains_of(fit))
    return names[["category", "term"]].assign(**judged)[is_taste(fit.design)]


def correlations(fit: StoredFit) -> pd.DataFrame:
    """The correlation of drift in each pair of tastes."""
    pairs = pair_correlations(fit, "Lambda_omega", chains_of(fit))
    return pairs[~pairs[["term", "other_term"]].isin(fit.design.from_purchases).any(axis=1)]


def drift_correlations(fit: StoredFit) -> pd.DataFrame:
    """Each kind of term's mean correlation of drift between categories."""
    return mean_correlations(fit).query("of == 'drift'").drop(columns="of")


FINDINGS = {"changes": changes, "correlations": correlations}


def clear_signs(table: pd.DataFrame) -> pd.Series:
    """By the rows' labels: 1 or -1 for a clear finding, and otherwise 0."""
    labels = list(table.filter(regex="category$|term$"))
    rows = table.set_index(labels)
    return np.sign(rows["mean"]).astype(int) * (rows["verdict"] == CLEAR)


def size_and_counts(tdf: StoredFit) -> pd.DataFrame:
    """One row: the sizes, the counts of clear findings, the `rivals` and any loyalty's rate."""
    row = sizes(tdf)
    for name, table_of in FINDINGS.items():
        found = clear_signs(table_of(tdf))
        row |= {name: len(found), f"clear_{name}": np.count_nonzero(found)}
        row[f"clear_{name}_by_chance"] = by_chance(len(found))
    row |= {"rivals": " ".join(tdf.design.from_purchases), "loyalty_rate": tdf.design.loyalty}
    return pd.DataFrame([row])


def survival(hdf: StoredFit, tdf: StoredFit) -> pd.DataFrame:
    """Of HDF's clear findings, how many TDF confirms, leaves open and reverses.

    `distinct_in_hdf` counts changes that follow one path as one finding.
    """
    rows = []
    for name, table_of in FINDINGS.items():
        theirs, ours = clear_signs(table_of(hdf)), clear_signs(table_of(tdf))
        verdict = (theirs * ours.reindex(theirs.index, fill_value=0))[theirs != 0]
        is_clear = (theirs != 0).to_numpy()
        rows.append(
            {
                "finding": name,
                "intervals": len(theirs),
                "by_chance": by_chance(len(theirs)),
                "clear_in_hdf": len(verdict),
                "distinct_in_hdf": _shapes(hdf, is_clear) if name == "changes" else len(verdict),
                "confirmed": (verdict > 0).sum(),
                "open": (verdict == 0).sum(),
                "reversed": (verdict < 0).sum(),
                "clear_in_tdf": np.count_nonzero(ours),
            }
        )
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in (hdf, tdf)))


def _shapes(fit: StoredFit, counted: np.ndarray) -> int:
    """How many shapes it takes to draw the `counted` tastes' mean paths."""
    if not counted.any():
        return 0
    paths = _draws(fit, "population").mean(axis=0)[is_taste(fit.design)][counted]
    variances = np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(paths)))[::-1]
    return 1 + int(np.searchsorted(variances.cumsum(), SHAPES_SHARE * variances.sum()))


def _draws(fit: StoredFit, site: str) -> np.ndarray:
    return np.concatenate(fit.posterior[site].values)
