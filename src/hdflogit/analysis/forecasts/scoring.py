"""Writes a model's predictions and metrics into its folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from hdflogit.analysis.forecasts.metrics import metrics
from hdflogit.analysis.forecasts.monte_carlo import ERROR, EXACT, with_errors, with_errors_of
from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.inference.storage.folder import CHAIN_PREDICTIONS, METRICS, PREDICTIONS, SCORE_FILES
from hdflogit.inference.storage.stored import StoredFit, lacks_households
from hdflogit.prediction.forecast import predict, predict_by_loyalty
from hdflogit.support.files import read_result, write_table
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import FIXED

CHAIN_SCORES = "chain-scores.csv"  # in a screening run that an earlier release tidied
NO_CHAINS = pd.DataFrame(columns=["chain", "split"])


def score_fit(fit: StoredFit, with_training: bool = True) -> pd.DataFrame:
    """Returns the metrics, which have a Monte Carlo error wherever they score the holdout."""
    predictions, by_chain, seed = predict(fit, with_training), _by_chain(fit), fit.settings.seed
    scores = with_errors(metrics(predictions, seed), by_chain, seed)
    scores = _write(predictions, scores, fit.run["grade"], fit.folder)
    write_table(by_chain, fit.folder / CHAIN_PREDICTIONS)  # last, as it marks the scores as whole
    return scores


def complete_scores(folder: Path) -> None:
    """Leaves a screening run's scores as they are, unless some are missing.

    Only its holdout is ever compared, so its training choices go unscored.
    """
    if all((folder / name).exists() for name in SCORE_FILES):
        return
    if not (lacks_households(folder) and (folder / METRICS).exists()):
        score_fit(StoredFit(folder), with_training=False)
        return
    if ERROR not in (scores := read_result(folder / METRICS)):
        by_chain = [
            {(row.category, row.metric): np.array([row.value]) for row in rows.itertuples()}
            for _, rows in read_result(folder / CHAIN_SCORES).groupby("chain")
        ]
        write_table(with_errors_of(scores, {"holdout": by_chain}), folder / METRICS)
    write_table(NO_CHAINS, folder / CHAIN_PREDICTIONS)


def score_loyalty(table: pd.DataFrame, holdout: int, seed: int, folder: Path) -> pd.DataFrame:
    table = table[FIXED]
    design = build_design(table, holdout, Coding())
    predictions = predict_by_loyalty(table, design, pack(table, design))
    (folder / CHAIN_PREDICTIONS).unlink(missing_ok=True)  # of a fit whose scores these replace
    return _write(predictions, metrics(predictions, seed).assign(**EXACT), "exact", folder)


def _by_chain(fit: StoredFit) -> pd.DataFrame:
    """Each `chain`'s own predictions of the holdout. A single chain has none to compare with."""
    chains = fit.settings.sampling.chains
    if chains < 2 or not fit.design.holdout_periods:
        return NO_CHAINS
    return pd.concat(
        predict(fit.of_chain(chain), with_training=False).assign(chain=chain)
        for chain in range(chains)
    )


def _write(
    predictions: pd.DataFrame, scores: pd.DataFrame, grade: str, folder: Path
) -> pd.DataFrame:
    table = scores.assign(grade=grade)
    write_table(predictions, folder / PREDICTIONS)
    write_table(table, folder / METRICS)
    return table
