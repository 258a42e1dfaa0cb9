"""Samples in growing rounds until a fit has the wanted grade."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hdflogit.inference.chains.run import Run
from hdflogit.inference.diagnostics import Diagnosis, are_apart, diagnose
from hdflogit.inference.storage import stored
from hdflogit.inference.storage.posterior import write_posterior
from hdflogit.support.grades import reaches
from hdflogit.support.settings import FitSettings, Sampling

GROWTH = 1.3
FEWEST_TO_HALVE = 100
ROUNDS_APART = 2  # after that many in a row, more draws are unlikely to bring the chains together

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    sampling: Sampling  # with the number of draws taken
    discarded: int  # the first of them, which count as more warm-up
    diagnosis: Diagnosis
    is_apart: bool = False  # whether it stopped because the chains were in different modes


def sample_and_grade(
    run: Run, settings: FitSettings, first: int, path: Path, room: Callable[[int], bool], end: float
) -> Outcome:
    """Leaves the draws in `path`. Goes on towards any wanted grade, while time and disk allow."""
    wanted, draws, rounds_apart = settings.sampling.until, first, 0
    while True:
        sampling = run.sample(draws)
        write_posterior(path, run.model, sampling, run.cells, run.files)
        if not wanted:
            return Outcome(sampling, 0, _diagnose(path, 0))

        # Chains that were still drifting after the warm-up would spoil every later round.
        glances = {}
        for skip in (0, draws // 4, draws // 2) if draws >= FEWEST_TO_HALVE else (0,):
            glances[skip] = latest = _diagnose(path, skip, glance=True)
            if reaches(latest.grade, wanted):
                break
        skip = max(glances, key=lambda skip: glances[skip].merit())
        more = math.ceil((GROWTH - 1) * draws)
        if run.seconds_per_draw:
            more = min(more, int((end - time.monotonic()) / run.seconds_per_draw))
        obstacle = _obstacle(wanted, sampling, latest.divergences, more, room)
        diagnosis = glances[skip]
        rounds_apart = rounds_apart + 1 if latest.grade == "rough" and _are_apart(path) else 0
        if is_apart := rounds_apart >= ROUNDS_APART:
            obstacle = "the chains have settled in different modes"
        if obstacle or reaches(diagnosis.grade, wanted):
            diagnosis = _diagnose(path, skip)
        log.info("Draws %s to %s: %s", f"{skip + 1:,}", f"{draws:,}", diagnosis.describe(wanted))
        if obstacle or reaches(diagnosis.grade, wanted):
            break
        draws += more

    if not reaches(diagnosis.grade, wanted):
        log.warning("Stopped short of the grade %s: %s.", wanted, obstacle)
    if skip:
        write_posterior(path, run.model, sampling, run.cells, run.files, skip)
    return Outcome(sampling, skip, diagnosis, is_apart)


def _diagnose(path: Path, skip: int, glance: bool = False) -> Diagnosis:
    kept = {"draw": slice(skip, None)}
    with stored.open_group(path, "sample_stats") as statistics:
        divergences = int(statistics["diverging"].isel(kept).sum())
    with stored.open_group(path, "posterior") as posterior:
        return diagnose(posterior.isel(kept), divergences, glance)


def _are_apart(path: Path) -> bool:
    """In the later half of the draws."""
    with stored.open_group(path, "posterior") as posterior:
        draws = posterior.sizes["draw"]
        return draws >= FEWEST_TO_HALVE and are_apart(posterior.isel(draw=slice(draws // 2, None)))


def _obstacle(
    wanted: str, sampling: Sampling, divergences: int, more: int, room: Callable[[int], bool]
) -> str | None:
    if wanted == "converged" and divergences:
        return "the chains still diverge, so raise target_accept"
    if more < max(1, sampling.draws // 50):
        return "the time limit has come"
    return None if room(sampling.draws + more) else "the disk has no room for more draws"
