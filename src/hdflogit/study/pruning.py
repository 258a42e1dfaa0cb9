"""Frees the disk space of a screening run that has served its purpose.

It imports no sampler, so that an edit to one does not repeat the selection.
"""

from pathlib import Path

from hdflogit.analysis.forecasts.scoring import complete_scores
from hdflogit.inference.storage.folder import discard_last_states
from hdflogit.inference.storage.stored import remove_household_draws


def remove_draws(folder: Path) -> None:
    """Removes a run's households' draws, once it has been scored.

    A longer run could not be scored without those, so its chains' last states go too.
    """
    complete_scores(folder)
    discard_last_states(folder)
    remove_household_draws(folder)
