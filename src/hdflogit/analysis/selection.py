"""Chooses among fits by their forecasts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hdflogit.analysis.collection import stack
from hdflogit.support.intervals import standard_error
from hdflogit.support.settings import HABIT_FIT, SelectionRule
from hdflogit.tables.columns import POOLED

LOWER_IS_BETTER = {"brier"}


def best_of(metric_files: Sequence[Path], metric: str, rule: SelectionRule) -> dict[str, Any]:
    """One stage's scores and winner. A tie goes to the earlier, simpler candidate.

    The standard error is that of the best score, over households, as in Breiman's rule.
    """
    rows = stack([path.parent for path in metric_files], "metrics.csv").set_index("model")
    rows = rows[(rows["split"] == "holdout") & (rows["category"] == POOLED)]
    rows = rows[rows["metric"] == metric]
    merit = -rows["value"] if metric in LOWER_IS_BETTER else rows["value"]
    winner = best = merit.idxmax()
    error = standard_error(rows.loc[best, "lower"], rows.loc[best, "upper"])
    if rule == "one_standard_error":
        winner = min(merit.index[merit >= merit[best] - error], key=_factor_count)
    return {
        "winner": winner,
        "scores": rows["value"].to_dict(),
        "grades": rows["grade"].to_dict(),
        "best": best,
        "standard_error": float(error),
    }


def most_trusted(folders: Sequence[Path]) -> Path:
    """TDF with habit, or TDF, or else the fit with the best log score. Rough only if all are."""
    rows = stack(folders, "metrics.csv").set_index("model")
    rows = rows[(rows["category"] == POOLED) & (rows["metric"] == "log_score")]
    models = [f"model == '{label}'" for label in (HABIT_FIT, "tdf")]
    for preference in ("split == 'holdout'", "grade != 'rough'", *models):
        if len(preferred := rows.query(preference)):
            rows = preferred
    return next(folder for folder in folders if folder.name == rows["value"].idxmax())


def _factor_count(label: str) -> int:
    return sum(map(int, label.split("-")[1:]))
