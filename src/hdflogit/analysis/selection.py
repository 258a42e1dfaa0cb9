"""Chooses among factor configurations by their forecasts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hdflogit.support.files import read_result
from hdflogit.tables.columns import POOLED

LOWER_IS_BETTER = {"brier"}


def best_of(metric_files: Sequence[Path], metric: str) -> dict[str, Any]:
    """One stage's scores and winner. A tie goes to the earlier, simpler candidate."""
    scores, grades = {}, {}
    for path in metric_files:
        row = read_result(path).set_index(["split", "category", "metric"]).sort_index()
        row = row.loc["holdout", POOLED, metric]
        scores[path.parent.name], grades[path.parent.name] = float(row["value"]), row["grade"]
    pick = min if metric in LOWER_IS_BETTER else max
    return {"winner": pick(scores, key=scores.__getitem__), "scores": scores, "grades": grades}
