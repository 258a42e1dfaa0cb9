"""Writes a model's predictions and metrics into its folder."""

from pathlib import Path

import pandas as pd

from hdflogit.analysis.metrics import metrics
from hdflogit.analysis.monte_carlo import EXACT, holdout_errors
from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import predict, predict_by_loyalty
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import FIXED


def score_fit(fit: StoredFit) -> pd.DataFrame:
    predictions = predict(fit)
    scores = holdout_errors(fit, metrics(predictions, fit.settings.seed))
    return _write(predictions, scores, fit.run["grade"], fit.folder)


def score_loyalty(table: pd.DataFrame, holdout: int, seed: int, folder: Path) -> pd.DataFrame:
    table = table[FIXED]
    design = build_design(table, holdout, Coding())
    predictions = predict_by_loyalty(table, design, pack(table, design))
    return _write(predictions, metrics(predictions, seed).assign(**EXACT), "exact", folder)


def _write(
    predictions: pd.DataFrame, scores: pd.DataFrame, grade: str, folder: Path
) -> pd.DataFrame:
    table = scores.assign(grade=grade)
    write_table(predictions, folder / "predictions.parquet")
    write_table(table, folder / "metrics.csv")
    return table
