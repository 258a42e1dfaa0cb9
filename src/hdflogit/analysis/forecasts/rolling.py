"""Rolling-origin evaluation: the same models, scored on several holdouts in turn."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.analysis.forecasts.collection import score_differences
from hdflogit.analysis.forecasts.metrics import metrics
from hdflogit.analysis.forecasts.monte_carlo import BIAS, ERROR, EXACT, with_errors
from hdflogit.analysis.forecasts.selection import LOWER_IS_BETTER
from hdflogit.inference.storage.folder import CHAIN_PREDICTIONS, PREDICTIONS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import predict_by_loyalty
from hdflogit.support.errors import InputError
from hdflogit.support.grades import worst
from hdflogit.tables.columns import POOLED

EVERY_ORIGIN = "all"
COLUMNS = ["origin", "model", "category", "metric", "value", "lower", "upper", "rank", "grade"]
COLUMNS += [ERROR, BIAS]


class _Forecast(NamedTuple):
    """One model's predictions of a holdout, or of several."""

    rows: pd.DataFrame
    by_chain: pd.DataFrame | None  # None for the loyalty rule, which draws nothing
    grade: str

    def scores(self, seed: int) -> pd.DataFrame:
        scores = metrics(self.rows, seed).assign(grade=self.grade)
        if self.by_chain is None:
            return scores.assign(**EXACT)
        return with_errors(scores, self.by_chain, seed)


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

    An origin is the last period of training. As in the study's own tables, each score has its Monte
    Carlo error beside it, and the intervals of the differences include that.
    """
    held = _forecasts(folders)
    models = dict.fromkeys(model for _, model in held)
    pooled = {m: _pooled([own for (_, of), own in held.items() if of == m]) for m in models}
    held |= {(EVERY_ORIGIN, model): forecast for model, forecast in pooled.items()}
    scores = {key: forecast.scores(seed) for key, forecast in held.items()}

    table = pd.concat(scores, names=["origin", "model"]).reset_index(["origin", "model"])
    table = table.reset_index(drop=True)
    merit = table["value"].mask(table["metric"].isin(LOWER_IS_BETTER), -table["value"])
    keys = [table[key] for key in ("origin", "category", "metric")]
    table["rank"] = merit.groupby(keys).rank(ascending=False, method="min").astype("Int64")
    predictions = {model: forecast.rows for model, forecast in pooled.items()}
    gaps = score_differences(predictions, {m: scores[EVERY_ORIGIN, m] for m in models}, seed)
    return table[COLUMNS], gaps


def _forecasts(folders: Sequence[Path]) -> dict[tuple[str, str], _Forecast]:
    """By origin and model, with the loyalty rule's at each origin."""
    found = {}
    for fit in map(StoredFit, folders):
        origin = str(fit.design.train_periods[-1])
        rows, by_chain = (
            pd.read_parquet(fit.folder / name).query("split == 'holdout'")
            for name in (PREDICTIONS, CHAIN_PREDICTIONS)
        )
        found[origin, fit.run["model"]] = _Forecast(rows, by_chain, fit.run["grade"])
        if (origin, "loyalty") not in found:
            rows = predict_by_loyalty(fit.chosen_rows, fit.design, fit.every_category())
            found[origin, "loyalty"] = _Forecast(rows.query("split == 'holdout'"), None, "exact")
    return found


def _pooled(forecasts: Sequence[_Forecast]) -> _Forecast:
    """The fits are independent, so their chains of one number make one chain of the whole."""
    rows, by_chain, grades = zip(*forecasts, strict=True)
    chains = None if by_chain[0] is None else pd.concat(by_chain)
    return _Forecast(pd.concat(rows), chains, worst(grades))


def overview(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = table[(table["category"] == POOLED) & (table["metric"] == metric)]
    return rows.pivot(index="model", columns="origin", values="value").reset_index()
