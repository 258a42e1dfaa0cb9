"""Rolling-origin evaluation: the same models, scored on several holdouts in turn."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hdflogit.analysis.metrics import differences, metrics
from hdflogit.analysis.selection import LOWER_IS_BETTER
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import predict_by_loyalty
from hdflogit.support.errors import InputError
from hdflogit.support.grades import worst
from hdflogit.tables.columns import POOLED

EVERY_ORIGIN = "all"


def earlier_table(table: pd.DataFrame, holdout: int, back: int) -> pd.DataFrame:
    """Without the last `back` holdouts."""
    periods = sorted(table["period"].unique())
    if len(periods) - (back + 1) * holdout < 2:
        raise InputError(
            f"{back + 1} holdouts of {holdout} leave fewer than two of the {len(periods)} periods "
            "to train on. Lower rolling_origins or calendar.holdout."
        )
    return table[table["period"].isin(periods[: len(periods) - back * holdout])]


def rolling(folders: Sequence[Path], seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scores and ranks at each origin and over all of them; and the differences over all.

    An origin is the last period of training.
    """
    held: dict[tuple[str, str], pd.DataFrame] = {}
    for folder in folders:
        fit = StoredFit(folder)
        origin = str(fit.design.train_periods[-1])
        found = {fit.run["model"]: pd.read_parquet(folder / "predictions.parquet")}
        if (origin, "loyalty") not in held:
            found["loyalty"] = predict_by_loyalty(fit.chosen_rows, fit.design, fit.every_category())
        for model, rows in found.items():
            grade = "exact" if model == "loyalty" else fit.run["grade"]
            held[origin, model] = rows[rows["split"] == "holdout"].assign(grade=grade)
    models = dict.fromkeys(model for _, model in held)
    pooled = {
        m: pd.concat(rows for (_, fitted), rows in held.items() if fitted == m) for m in models
    }
    held |= {(EVERY_ORIGIN, model): rows for model, rows in pooled.items()}

    table = pd.concat(
        metrics(rows, seed).assign(origin=origin, model=model, grade=worst(rows["grade"].unique()))
        for (origin, model), rows in held.items()
    ).reset_index(drop=True)
    merit = table["value"].mask(table["metric"].isin(LOWER_IS_BETTER), -table["value"])
    keys = [table[key] for key in ("origin", "category", "metric")]
    table["rank"] = merit.groupby(keys).rank(ascending=False, method="min").astype("Int64")
    grades = {model: worst(rows["grade"].unique()) for model, rows in pooled.items()}
    gaps = differences(pooled, seed)
    gaps["grade"] = [
        worst(grades[m] for m in pair) for pair in gaps[["model", "versus"]].to_numpy()
    ]
    columns = ["origin", "model", "category", "metric", "value", "lower", "upper", "rank", "grade"]
    return table[columns], gaps


def overview(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = table[(table["category"] == POOLED) & (table["metric"] == metric)]
    return rows.pivot(index="model", columns="origin", values="value").reset_index()
