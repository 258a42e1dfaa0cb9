"""Runs one of HDF's candidates for as long as the selection needs its score."""

import logging
from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.collection import graded_differences, labelled
from hdflogit.analysis.forecasts.scoring import complete_scores
from hdflogit.analysis.forecasts.selection import is_behind, is_settled, pooled_holdout
from hdflogit.inference.extending import draws_taken
from hdflogit.inference.storage.folder import METRICS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.fits import update_fit
from hdflogit.support.files import read_result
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
    in which jobs happen to finish changes no result. The run leaves its scores in its folder.
    """
    while True:
        fit = update_fit(table, settings, folder, threads, shards)
        complete_scores(folder)
        taken = draws_taken(fit.run)
        if taken >= rule.most_draws:
            return fit
        if reason := _reason_to_stop(fit, rule.metric, rival):
            log.info("Stopped after %s draws, since %s.", taken, reason)
            return fit
        longer = settings.sampling.model_copy(update={"draws": min(2 * taken, rule.most_draws)})
        settings = settings.model_copy(update={"sampling": longer})


def _reason_to_stop(fit: StoredFit, metric: str, rival: Path | None) -> str | None:
    if fit.settings.sampling.chains < 2:
        return "there are no two chains' forecasts to compare"
    if is_settled(pooled_holdout(read_result(fit.folder / METRICS), metric).iloc[0]):
        return "its chains agree on its score"
    if rival is None:
        return None
    gaps = graded_differences(labelled([fit.folder, rival]), fit.settings.seed)
    is_worse = is_behind(gaps, fit.folder.name, metric)
    return f"it is clearly worse than {rival.name}" if is_worse else None
