"""Chooses among fits by their forecasts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.analysis.forecasts.collection import graded_differences, labelled, stack
from hdflogit.analysis.forecasts.monte_carlo import ERROR
from hdflogit.inference.storage.folder import METRICS
from hdflogit.inference.storage.stored import StoredFit, read_run
from hdflogit.panel.periods import split_periods
from hdflogit.support.intervals import standard_error
from hdflogit.support.settings import HABIT_FIT, SelectionRule
from hdflogit.tables.columns import POOLED

LOWER_IS_BETTER = {"brier"}
# Chains agree on a score once its Monte Carlo error is at most this share of its sampling error.
AGREEMENT = 0.1
FEWEST_TRAINING_PERIODS = 2


def selection_table(table: pd.DataFrame, holdout: int, may_use_holdout: bool) -> pd.DataFrame:
    """The table without its holdout, so that candidates can be scored on the periods before it.

    If it `may_use_holdout`, a table too short for a second window of that length stays whole.
    """
    training, _ = split_periods(table["period"].unique(), holdout)
    is_short = len(training) - holdout < FEWEST_TRAINING_PERIODS
    return table if is_short and may_use_holdout else table[table["period"].isin(training)]


def window_of(candidate: Path, holdout_periods: Sequence[int]) -> str:
    """Whether that fit was scored on the study's `holdout`, or on a `validation` window."""
    is_holdout = StoredFit(candidate).design.holdout_periods == tuple(holdout_periods)
    return "holdout" if is_holdout else "validation"


def best_of(metric_files: Sequence[Path], metric: str, rule: SelectionRule) -> dict[str, Any]:
    """One stage's scores and winner, from the fits in those files' folders."""
    fits = labelled([path.parent for path in metric_files])
    rows = pooled_holdout(stack(fits, METRICS), metric).set_index("model")
    errors = pd.DataFrame(0.0, rows.index, rows.index)
    if len(fits) > 1:
        seed = StoredFit(metric_files[0].parent).settings.seed
        paired = _pooled(graded_differences(fits, seed), metric)
        paired["error"] = standard_error(paired["lower"], paired["upper"])
        errors = paired.pivot(index="model", columns="versus", values="error").fillna(0)
    return chosen(rows, errors, metric, rule) | {
        "monte_carlo_error": float(np.sqrt((rows[ERROR].fillna(0) ** 2).mean())),
        "settled": [model for model, row in rows.iterrows() if is_settled(row)],
        "draws": {label: read_run(folder)["draws"] for label, folder in fits.items()},
    }


def is_settled(score: pd.Series) -> bool:
    """Whether a fit's chains agree on this score."""
    return bool(score[ERROR] <= AGREEMENT * standard_error(score["lower"], score["upper"]))


def is_behind(differences: pd.DataFrame, model: str, metric: str) -> bool:
    """Whether the model's score is clearly worse than that of any other in these differences."""
    gaps = _pooled(differences[differences["model"] == model], metric)
    return bool((gaps["lower"] > 0 if metric in LOWER_IS_BETTER else gaps["upper"] < 0).any())


def chosen(
    rows: pd.DataFrame, paired: pd.DataFrame, metric: str, rule: SelectionRule
) -> dict[str, Any]:
    """From each candidate's `value` and `grade`. A tie goes to the earlier, simpler one.

    `paired` [model, versus] holds the standard errors of the differences.
    """
    merit = -rows["value"] if metric in LOWER_IS_BETTER else rows["value"]
    winner = best = merit.idxmax()
    gaps, errors = merit[best] - merit, paired[best][merit.index]
    if rule == "one_standard_error":
        winner = min(merit.index[gaps <= errors], key=_factor_count)
    return {
        "winner": winner,
        "scores": rows["value"].to_dict(),
        "grades": rows["grade"].to_dict(),
        "best": best,
        "standard_error": float(errors.drop(best).median()) if len(errors) > 1 else 0.0,
        "gaps": gaps.to_dict(),
        "errors": errors.to_dict(),
        "clearly_worse": list(merit.index[gaps > errors / standard_error(-1, 1)]),
    }


def confirmed(selection: dict[str, Any], run: dict[str, Any]) -> dict[str, Any]:
    """The selection, once the winner's full fit has this `run`.

    A screening run is too short to show that chains settle in different modes, and such a fit has
    no intervals to report. The smallest candidate then takes its place.
    """
    winner, smallest = selection["model"], min(selection["stages"][0]["scores"], key=_factor_count)
    if selection["screening"] and run.get("chains_apart") and winner != smallest:
        return selection | {"model": smallest, "set_aside": winner}
    return selection


def pooled_holdout(scores: pd.DataFrame, metric: str) -> pd.DataFrame:
    """The rows of that metric over all held-out choices."""
    return _pooled(scores[scores["split"] == "holdout"], metric)


def _pooled(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    return table[(table["category"] == POOLED) & (table["metric"] == metric)].copy()


def most_trusted(folders: Sequence[Path]) -> Path:
    """TDF with rivals, or TDF, or else the best by log score. Rough only if all are."""
    fits = labelled(folders)
    rows = _pooled(stack(fits, METRICS), "log_score").set_index("model")
    models = [f"model == '{label}'" for label in (HABIT_FIT, "tdf")]
    for preference in ("split == 'holdout'", "grade != 'rough'", *models):
        if len(preferred := rows.query(preference)):
            rows = preferred
    return fits[rows["value"].idxmax()]


def _factor_count(label: str) -> int:
    return sum(map(int, label.split("-")[1:]))
