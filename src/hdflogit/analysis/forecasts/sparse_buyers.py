"""Whether HDF's lead among households that buy little is more than a static model has there."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from hdflogit.analysis.forecasts.comparison import pair_accuracy, training_purchases
from hdflogit.analysis.forecasts.metrics import resampling_weights
from hdflogit.analysis.forecasts.monte_carlo import error_and_bias
from hdflogit.support.intervals import normal_estimate
from hdflogit.support.verdicts import EXTRA, SPARSE

COLUMNS = ["model", "versus", "among", "most_purchases", "mean", "lower", "upper"]
COMPARED = (("hdf", "gpdh"), ("cml", "gpdh"), ("hdf", "cml"))


def sparse_leads(
    predictions: Mapping[str, pd.DataFrame],
    by_chain: Mapping[str, pd.DataFrame],
    most_purchases: int,
    seed: int,
) -> pd.DataFrame:
    """Each `model`'s lead in holdout accuracy, averaged over pairs of a household and a category.

    A sparse buyer made at most that many training purchases in the category. The intervals come
    from resampling households, with the Monte Carlo error that the predictions `by_chain` show. The
    table is empty unless there are both sparse buyers and others.
    """
    pairs = pair_accuracy(predictions["hdf"]).index
    is_sparse = (training_purchases(predictions["hdf"], pairs) <= most_purchases).to_numpy()
    if is_sparse.all() or not is_sparse.any():
        return pd.DataFrame(columns=COLUMNS)
    household, households = pd.factorize(pairs.get_level_values("household"))
    weights = resampling_weights(len(households), seed)

    def accuracies(rows: pd.DataFrame) -> dict[str, np.ndarray]:
        """By group, on the data and then on each resample."""
        accuracy = pair_accuracy(rows).reindex(pairs).to_numpy()
        sparse, others = (
            _means(accuracy, group, household, weights) for group in (is_sparse, ~is_sparse)
        )
        return {SPARSE: sparse, EXTRA: sparse - others}

    values = {model: accuracies(rows) for model, rows in predictions.items()}
    alone = {m: [accuracies(own) for _, own in by_chain[m].groupby("chain")] for m in predictions}
    rows = []
    for (model, versus), among in product(COMPARED, (SPARSE, EXTRA)):
        lead = values[model][among] - values[versus][among]
        errors = [
            error_and_bias(values[m][among][0], [own[among] for own in alone[m]], "accuracy")[0]
            for m in (model, versus)
            if alone[m]
        ]
        error = np.sqrt(np.nanvar(lead[1:]) + np.square(errors).sum())
        labels = {"model": model, "versus": versus, "among": among}
        rows.append(labels | normal_estimate(lead[0], error))
    return pd.DataFrame(rows).assign(most_purchases=most_purchases)[COLUMNS]


def _means(
    accuracy: np.ndarray, group: np.ndarray, household: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The group's mean under each row of `weights` [resample, household], which may miss it."""
    total, pairs = (weights @ np.bincount(household, each) for each in (accuracy * group, group))
    return total / np.where(pairs > 0, pairs, np.nan)
