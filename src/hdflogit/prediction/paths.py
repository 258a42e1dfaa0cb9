"""Coefficients over time, as tidy tables."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import household_blocks, in_threads
from hdflogit.prediction.newcomers import View
from hdflogit.support.intervals import mean_and_interval
from hdflogit.tables.columns import TRIP_EFFECT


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
            _table(fit, index, fit.beta(index, block, periods=places), shown, household=ids[block])
            for index, block in _blocks(fit, households)
        ),
        ignore_index=True,
    )


def viewed_paths(view: View, periods: Iterable[int] | None = None) -> pd.DataFrame:
    places = pd.Index(view.fit.design.households).get_indexer(view.households)
    return household_paths(view.fit, places, periods).assign(basis=view.basis)


def mean_paths(fit: StoredFit) -> pd.DataFrame:
    """The mean over the panel's households, with any weights, taken in each draw."""
    weights = fit.design.household_weights() / len(fit.design.households)

    def part(category: int, households: np.ndarray) -> np.ndarray:
        return weights[households] @ fit.beta(category, households).swapaxes(1, 2)

    tables = []
    for index in range(len(fit.design.categories)):
        blocks = household_blocks(fit, index, np.arange(len(weights)))
        mean = sum(in_threads(fit, index, partial(part, index), blocks), start=np.zeros(()))
        tables.append(_table(fit, index, mean, fit.design.periods))
    return pd.concat(tables, ignore_index=True)


def of_tastes(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Without the rows of any trip term, which describes a trip and is nobody's taste."""
    if not design.trip_effects:
        return table
    return table[~table.filter(["term", "other_term"]).eq(TRIP_EFFECT).any(axis=1)]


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
