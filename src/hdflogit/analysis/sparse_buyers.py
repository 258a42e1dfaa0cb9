"""Whether HDF's lead among households that buy little is more than a static model has there."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hdflogit.analysis.comparison import pair_accuracy, training_purchases
from hdflogit.analysis.estimates import chains_of
from hdflogit.analysis.metrics import Replicates
from hdflogit.analysis.monte_carlo import ERROR, with_errors
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import predict_holdout
from hdflogit.support.intervals import REPLICATES, normal_estimate
from hdflogit.support.verdicts import EXTRA, SPARSE

COLUMNS = ["model", "versus", "among", "most_purchases", "mean", "lower", "upper"]
COMPARED = (("hdf", "gpdh"), ("cml", "gpdh"), ("hdf", "cml"))


def chain_predictions(fit: StoredFit) -> list[pd.DataFrame]:
    """Each chain's own predictions of the holdout. A single chain has none to be compared with."""
    chains = range(chains_of(fit)) if chains_of(fit) > 1 else ()
    return [predict_holdout(fit.of_chain(chain)) for chain in chains]


def sparse_leads(
    predictions: Mapping[str, pd.DataFrame],
    by_chain: Mapping[str, list[pd.DataFrame]],
    most_purchases: int,
    seed: int,
) -> pd.DataFrame:
    """Each `model`'s lead in holdout accuracy, averaged over pairs of a household and a category.

    A sparse buyer made at most that many training purchases in the category. The intervals come
    from resampling households, with the Monte Carlo error that the chains show. The table is empty
    unless there are both sparse buyers and others.
    """
    pairs = pair_accuracy(predictions["hdf"]).index
    is_sparse = (training_purchases(predictions["hdf"], pairs) <= most_purchases).to_numpy()
    if is_sparse.all() or not is_sparse.any():
        return pd.DataFrame(columns=COLUMNS)
    household, households = pd.factorize(pairs.get_level_values("household"))
    count = len(households)
    resamples = np.random.default_rng(seed).multinomial(count, np.ones(count) / count, REPLICATES)
    weights = np.vstack([np.ones(count), resamples])

    def replicates(rows: pd.DataFrame) -> Replicates:
        accuracy = pair_accuracy(rows).reindex(pairs).to_numpy()
        sparse, others = (
            _means(accuracy, group, household, weights) for group in (is_sparse, ~is_sparse)
        )
        return {(SPARSE, "accuracy"): sparse, (EXTRA, "accuracy"): sparse - others}

    values = {model: replicates(rows) for model, rows in predictions.items()}
    errors = {m: _errors(values[m], list(map(replicates, by_chain[m]))) for m in predictions}
    rows = []
    for model, versus in COMPARED:
        for key in values[model]:
            lead = values[model][key] - values[versus][key]
            variance = np.nanvar(lead[1:]) + errors[model][key] ** 2 + errors[versus][key] ** 2
            labels = {"model": model, "versus": versus, "among": key[0]}
            rows.append(labels | normal_estimate(lead[0], np.sqrt(variance)))
    return pd.DataFrame(rows).assign(most_purchases=most_purchases)[COLUMNS]


def _means(
    accuracy: np.ndarray, group: np.ndarray, household: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The group's mean under each row of `weights` [resample, household], which may miss it."""
    total, pairs = (weights @ np.bincount(household, each) for each in (accuracy * group, group))
    return total / np.where(pairs > 0, pairs, np.nan)


def _errors(together: Replicates, by_chain: list[Replicates]) -> dict[tuple[str, str], float]:
    if not by_chain:
        return dict.fromkeys(together, 0.0)
    scores = pd.DataFrame(
        {"split": "holdout", "category": group, "metric": metric, "value": values[0]}
        for (group, metric), values in together.items()
    )
    return dict(zip(together, with_errors(scores, by_chain)[ERROR], strict=True))
