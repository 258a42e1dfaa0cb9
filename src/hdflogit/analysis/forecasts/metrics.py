"""Forecast metrics, with intervals from resampling households."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hdflogit.design.packing import places_of
from hdflogit.support.intervals import REPLICATES, interval
from hdflogit.tables.columns import AVERAGED, POOLED

SCORING_RULES = ("log_score", "brier")  # they judge probabilities, and the others a single guess
# By (category, metric): the value on the data, and then on each resample of households.
Replicates = dict[tuple[str, str], np.ndarray]


def metrics(predictions: pd.DataFrame, seed: int) -> pd.DataFrame:
    """`split, category, metric, value, lower, upper`."""
    tables = [
        _tidy(replicates(rows, seed)).assign(split=split)
        for split in ("train", "holdout", "running")
        if len(rows := predictions[predictions["split"] == split])
    ]
    return pd.concat(tables)[["split", "category", "metric", "value", "lower", "upper"]]


def differences(predictions: Mapping[str, pd.DataFrame], seed: int) -> pd.DataFrame:
    """Each model minus each other on the holdout, or in training if there is no holdout.

    Both meet the same resampled households.
    """
    each = {model: replicates(_judged(rows), seed) for model, rows in predictions.items()}
    tables = [
        _tidy({key: a[key] - b[key] for key in a if key in b}).assign(model=model, versus=versus)
        for (model, a), (versus, b) in permutations(each.items(), 2)
    ]
    return pd.concat(tables)[["model", "versus", "category", "metric", "value", "lower", "upper"]]


def _judged(rows: pd.DataFrame) -> pd.DataFrame:
    held = rows["split"] == "holdout"
    return rows[held] if held.any() else rows


def resampling_weights(households: int, seed: int) -> np.ndarray:
    """[data and its resamples, household]: how often each household counts."""
    chances = np.ones(households) / households
    resamples = np.random.default_rng(seed).multinomial(households, chances, REPLICATES)
    return np.vstack([np.ones(households), resamples])


def replicates(rows: pd.DataFrame, seed: int) -> Replicates:
    """Predictions of the same occasions meet the same resamples under the same seed."""
    household, households = pd.factorize(rows["household"], sort=True)
    count = len(households)
    weights = resampling_weights(count, seed)
    scores = [name for name in SCORING_RULES if name in rows]

    totals = {}
    for category, positions in rows.groupby("category").indices.items():
        of_category = rows.iloc[positions]
        brands = np.union1d(of_category["brand"].unique(), of_category["predicted"].unique())
        codes = (places_of(of_category[name], brands.tolist()) for name in ("brand", "predicted"))
        chosen, predicted = (code[:, None] == np.arange(len(brands)) for code in codes)
        parts = {"chosen": chosen, "predicted": predicted, "hit": chosen & predicted}
        parts |= {name: of_category[[name]].to_numpy() for name in scores}
        index = (household[positions], np.arange(len(of_category)))
        membership = csr_array((np.ones(len(of_category)), index), shape=(count, len(of_category)))
        totals[str(category)] = {name: weights @ (membership @ v) for name, v in parts.items()}

    pooled = {name: np.hstack([total[name] for total in totals.values()]) for name in parts}
    by_category = {category: _from_totals(total, scores) for category, total in totals.items()}
    overall = _from_totals(pooled, scores)
    averaged = {m: np.nanmean([one[m] for one in by_category.values()], axis=0) for m in overall}
    every = {POOLED: overall, AVERAGED: averaged, **by_category}
    return {(category, m): v for category, values in every.items() for m, v in values.items()}


def _from_totals(totals: Mapping[str, np.ndarray], scores: list[str]) -> dict[str, np.ndarray]:
    """Precision and recall average over brands chosen or predicted; 0/0 counts as zero."""
    chosen, predicted, hit = totals["chosen"], totals["predicted"], totals["hit"]
    # A resample can miss a small category altogether, which leaves its metrics undefined.
    occasions = np.where(chosen.any(axis=1), chosen.sum(axis=1), np.nan)
    brands = np.where(chosen.any(axis=1), (chosen + predicted > 0).sum(axis=1), np.nan)
    return {
        "accuracy": hit.sum(axis=1) / occasions,
        "precision": (hit / np.maximum(predicted, 1)).sum(axis=1) / brands,
        "recall": (hit / np.maximum(chosen, 1)).sum(axis=1) / brands,
        **{name: totals[name].sum(axis=1) / occasions for name in scores},
    }


def _tidy(by_metric: Replicates) -> pd.DataFrame:
    return pd.DataFrame(
        {"category": category, "metric": metric, "value": values[0]}
        | interval(values[1:][np.isfinite(values[1:])])
        for (category, metric), values in by_metric.items()
    )
