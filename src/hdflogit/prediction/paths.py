"""Coefficients over time, as tidy tables."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hdflogit.inference.stored import StoredFit
from hdflogit.prediction.forecast import household_blocks
from hdflogit.prediction.newcomers import View
from hdflogit.support.intervals import mean_and_interval


def household_paths(
    fit: StoredFit, households: np.ndarray, periods: Iterable[int] | None = None
) -> pd.DataFrame:
    """Of the households at these positions in the design; by default in every period."""
    ids, shown = (
        np.array(fit.design.households),
        sorted(fit.design.periods if periods is None else periods),
    )
    places = fit.places(shown)
    return pd.concat(
        (
            _table(fit, index, fit.beta(index, block)[..., places], shown, household=ids[block])
            for index, block in _blocks(fit, households)
        ),
        ignore_index=True,
    )


def viewed_paths(view: View, periods: Iterable[int] | None = None) -> pd.DataFrame:
    places = pd.Index(view.fit.design.households).get_indexer(view.households)
    return household_paths(view.fit, places, periods).assign(basis=view.basis)


def mean_paths(fit: StoredFit) -> pd.DataFrame:
    """The mean over the panel's households, with any weights, taken in each draw."""
    count = len(fit.design.households)
    weights = fit.design.household_weights()[:, None, None]
    totals: dict[int, np.ndarray] = {}
    for category, block in _blocks(fit, np.arange(count)):
        beta = fit.beta(category, block)
        beta = beta * weights[block] if fit.design.weights else beta
        totals[category] = totals.get(category, 0) + beta.sum(axis=1)
    tables = (_table(fit, i, total / count, fit.design.periods) for i, total in totals.items())
    return pd.concat(tables, ignore_index=True)


def _blocks(fit: StoredFit, households: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for category in range(len(fit.design.categories)):
        for block in household_blocks(fit, category, households):
            yield category, block


def _table(
    fit: StoredFit, category: int, draws: np.ndarray, periods: Sequence[int], **leading: np.ndarray
) -> pd.DataFrame:
    labels = leading | {
        "category": [fit.design.categories[category].name],
        "term": fit.design.terms(category),
        "period": periods,
    }
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    return pd.DataFrame(mean_and_interval(draws), index).reset_index()
