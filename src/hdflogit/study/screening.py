"""Runs one of HDF's candidates for as long as the selection needs its score."""

import logging
from pathlib import Path

import pandas as pd

from hdflogit.analysis.collection import scores_of
from hdflogit.analysis.metrics import differences, metrics
from hdflogit.analysis.monte_carlo import ERROR, holdout_errors, widened
from hdflogit.analysis.selection import is_behind, is_settled, pooled_holdout
from hdflogit.inference.extending import draws_taken
from hdflogit.inference.storage.folder import discard_last_states
from hdflogit.inference.storage.stored import StoredFit, lacks_households, remove_household_draws
from hdflogit.prediction.forecast import predict_holdout
from hdflogit.study.fits import update_fit
from hdflogit.support.files import read_result, write_table
from hdflogit.support.settings import FitSettings, Settings

log = logging.getLogger(__name__)


class Screening(Settings):
    """The score by which a candidate is judged, and the longest that its chains may grow."""

    metric: str
    most_draws: int


def screen(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    rule: Screening,
    rival: Path | None,
    threads: int,
    shards: int,
) -> StoredFit:
    """Doubles the draws until the chains agree on the score, or it is clearly below the `rival`'s.

    The rival is a smaller candidate that has been scored. It is always the same one, so the order
    in which jobs happen to finish changes no result.
    """
    while True:
        fit = update_fit(table, settings, folder, threads, shards)
        taken = draws_taken(fit.run)
        if taken >= rule.most_draws:
            return fit
        if reason := _reason_to_stop(fit, rule.metric, rival):
            log.info("Stopped after %s draws, since %s.", taken, reason)
            return fit
        longer = settings.sampling.model_copy(update={"draws": min(2 * taken, rule.most_draws)})
        settings = settings.model_copy(update={"sampling": longer})


def remove_draws(folder: Path) -> None:
    """Removes a scored run's households' draws.

    A longer run could not be scored without those, so its chains' last states go too.
    """
    scores = folder / "metrics.csv"
    if scores.exists() and ERROR not in read_result(scores):  # as an earlier release stored it
        write_table(scores_of(folder), scores)
    discard_last_states(folder)
    remove_household_draws(folder)


def _reason_to_stop(fit: StoredFit, metric: str, rival: Path | None) -> str | None:
    if not fit.design.holdout_periods or fit.settings.sampling.chains < 2:
        return "there are no two chains' forecasts to compare"
    seed = fit.settings.seed
    if lacks_households(fit.folder):
        predictions, scores = _predictions(fit.folder), scores_of(fit.folder)
    else:
        predictions = predict_holdout(fit)
        scores = holdout_errors(fit, metrics(predictions, seed))
    if is_settled(pooled_holdout(scores, metric).iloc[0]):
        return "its chains agree on its score"
    if rival is None:
        return None
    name = fit.folder.name
    gaps = differences({name: predictions, rival.name: _predictions(rival)}, seed)
    gaps = widened(gaps, {name: scores, rival.name: scores_of(rival)})
    return f"it is clearly worse than {rival.name}" if is_behind(gaps, name, metric) else None


def _predictions(folder: Path) -> pd.DataFrame:
    return pd.read_parquet(folder / "predictions.parquet")
