"""Chooses among fits by their forecasts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.analysis.collection import graded_differences, stack
from hdflogit.analysis.metrics import metrics
from hdflogit.inference.storage.stored import StoredFit, lacks_households, remove_household_draws
from hdflogit.prediction.forecast import predict_holdout
from hdflogit.support.files import read_result, write_table
from hdflogit.support.intervals import standard_error
from hdflogit.support.settings import HABIT_FIT, SelectionRule
from hdflogit.tables.columns import POOLED

LOWER_IS_BETTER = {"brier"}
CHAIN_SCORES = "chain-scores.csv"


def best_of(metric_files: Sequence[Path], metric: str, rule: SelectionRule) -> dict[str, Any]:
    """One stage's scores and winner, from the fits in those files' folders."""
    folders = [path.parent for path in metric_files]
    rows = _pooled(stack(folders, "metrics.csv"), metric).query("split == 'holdout'")
    rows, fits = rows.set_index("model"), [StoredFit(folder) for folder in folders]
    if len(folders) == 1:
        return chosen(rows, pd.DataFrame(0.0, rows.index, rows.index), 0, metric, rule)
    paired = _pooled(graded_differences(folders, fits[0].settings.seed), metric)
    paired["error"] = standard_error(paired["lower"], paired["upper"])
    errors = paired.pivot(index="model", columns="versus", values="error").fillna(0)
    noise = float(np.sqrt(np.mean([_monte_carlo_variance(fit, metric) for fit in fits])))
    return chosen(rows, errors, noise, metric, rule)


def chosen(
    rows: pd.DataFrame, paired: pd.DataFrame, noise: float, metric: str, rule: SelectionRule
) -> dict[str, Any]:
    """From each candidate's `value` and `grade`. A tie goes to the earlier, simpler one.

    A difference has two errors. The `paired` one [model, versus] is over households, who meet both
    models. The other is the Monte Carlo `noise` in each score.
    """
    merit = -rows["value"] if metric in LOWER_IS_BETTER else rows["value"]
    winner = best = merit.idxmax()
    gaps, errors = merit[best] - merit, np.sqrt(paired[best][merit.index] ** 2 + 2 * noise**2)
    if rule == "one_standard_error":
        winner = min(merit.index[gaps <= errors], key=_factor_count)
    return {
        "winner": winner,
        "scores": rows["value"].to_dict(),
        "grades": rows["grade"].to_dict(),
        "best": best,
        "standard_error": float(errors.drop(best).median()) if len(errors) > 1 else 0.0,
        "monte_carlo_error": noise,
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


def keep_only_scores(folder: Path) -> None:
    """Removes a candidate's households' draws, and keeps what `best_of` would ask of them."""
    write_table(_scores_by_chain(StoredFit(folder)), folder / CHAIN_SCORES)
    remove_household_draws(folder)


def _scores_by_chain(fit: StoredFit) -> pd.DataFrame:
    if lacks_households(fit.folder):
        return read_result(fit.folder / CHAIN_SCORES)
    chains = range(fit.settings.sampling.chains)
    return pd.concat(metrics(predict_holdout(fit.of_chain(c)), 0).assign(chain=c) for c in chains)


def _monte_carlo_variance(fit: StoredFit, metric: str) -> float:
    """Of a fit's holdout score, from how its chains' own scores differ. One chain cannot tell."""
    if (chains := fit.settings.sampling.chains) < 2:
        return 0.0
    return float(_pooled(_scores_by_chain(fit), metric)["value"].var() / chains)


def _pooled(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    return table[(table["category"] == POOLED) & (table["metric"] == metric)].copy()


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
