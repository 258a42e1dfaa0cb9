"""A fit's folder: its files, who may write to it, and how one finished fit replaces another.

Results are written to a hidden folder, and moved up only once they are complete. So neither a
failure nor a kill costs the fit that was there before.
"""

import logging
import shutil
import socket
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout

from hdflogit.support.errors import InputError

RECORD, FITTED_TABLE = "run.json", "fitted-table.parquet"
HOUSEHOLDS = "households.nc"
HOUSEHOLDS_REMOVED = "households-removed.json"  # stands in for that file, and lists its draws
FIT_FILES = (
    RECORD,
    "summary.csv",
    "diagnostics.csv",
    "posterior.nc",
    HOUSEHOLDS,
    "design.json",
    FITTED_TABLE,
)
FIRST_STAGE, TRAITS, DRIVERS = "first-stage.csv", "traits.csv", "drivers.csv"
# With demand: the folder of the trips and the other two parts, and their coefficients.
DEMAND_PARTS, DEMAND_SUMMARY = "demand-parts", "demand-summary.csv"
OPTIONAL_FILES = (FIRST_STAGE, TRAITS, DRIVERS, DEMAND_SUMMARY)
PREDICTIONS, METRICS = "predictions.parquet", "metrics.csv"
CHAIN_PREDICTIONS = "chain-predictions.parquet"  # each chain's own, of the holdout
SCORE_FILES = (PREDICTIONS, METRICS, CHAIN_PREDICTIONS)
# What `hdflogit report` and `hdflogit check` write beside a fit, unless they are told otherwise.
REPORT, CHECKS = "report.html", "checks"
_CHECK_NAMES = ("shares", "repeats", "calibration", "units", "sales")
_CHECK_FILES = tuple(f"{CHECKS}/{name}.csv" for name in _CHECK_NAMES)
CHECKPOINT, MANIFEST = "checkpoint", "manifest.json"
LAST_STATES = "last-states"  # in a study, all that is left of a finished fit's checkpoint
REPLACEMENT = ".replacement"  # the checkpoint of a fit that is to overwrite the folder's
_LEASE, _WRITING, _MOVING = ".lease", ".writing", ".moving"
LEASE_SECONDS = 30.0  # a process that has not renewed its lease for so long is taken for dead

log = logging.getLogger(__name__)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keeps other processes from writing a fit there.

    The lock is a file that its holder keeps renewing, since many clusters' disks refuse `flock`.
    That of a killed process is free at once on its own machine, and elsewhere once it has expired.
    """
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    lock = SoftFileLease(folder.resolve() / _LEASE, lease_duration=LEASE_SECONDS, is_singleton=True)
    # A suspended process on this machine is still alive, so its lease must not be waited out.
    is_local = (owner := lock.owner) and owner.hostname == socket.gethostname()
    try:
        lock.acquire(timeout=0.2 if is_local else 1.5 * LEASE_SECONDS)
    except Timeout:
        raise InputError(
            f"Another fit is running in {folder}. Wait for it to end, or choose another --out."
        ) from None
    try:
        _move_up(folder)  # what a killed process had completed
        yield
    finally:
        lock.release()
        if is_new:
            with suppress(OSError):  # it stays unless it is empty
                folder.rmdir()


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields where to write a fit, with run.json last. It then replaces that of the held folder."""
    writing = folder / _WRITING
    shutil.rmtree(writing, ignore_errors=True)
    writing.mkdir()
    try:
        yield writing
    except BaseException:
        shutil.rmtree(writing)
        raise
    _move_up(folder)


def discard(folder: Path, keep: Collection[str]) -> None:
    """Removes a finished or unfinished fit, and nothing else that the folder holds."""
    _remove_results(folder, keep)
    _remove_checkpoint(folder)
    shutil.rmtree(folder / REPLACEMENT, ignore_errors=True)


def discard_last_states(folder: Path) -> None:
    shutil.rmtree(folder / LAST_STATES, ignore_errors=True)


def _move_up(folder: Path) -> None:
    """Each step can be taken again after a kill."""
    writing, moving = folder / _WRITING, folder / _MOVING
    if (writing / RECORD).exists():
        _remove_results(folder)
        if (writing / CHECKPOINT).exists():
            _remove_checkpoint(folder)
        for name in (DEMAND_PARTS, LAST_STATES):
            if (writing / name).exists():
                shutil.rmtree(folder / name, ignore_errors=True)
        writing.rename(moving)
    if moving.exists():
        for path in sorted(moving.iterdir(), key=lambda path: path.name == RECORD):
            path.replace(folder / path.name)
        moving.rmdir()


def _remove_results(folder: Path, keep: Collection[str] = ()) -> None:
    if not (folder / RECORD).exists():  # then files with these names may be the user's own
        return
    outdated = [name for name in (REPORT, *_CHECK_FILES) if (folder / name).exists()]
    for name in (DEMAND_PARTS, LAST_STATES):
        shutil.rmtree(folder / name, ignore_errors=True)
    for name in (*outdated, *SCORE_FILES, *OPTIONAL_FILES, HOUSEHOLDS_REMOVED, *FIT_FILES):
        if name not in keep:
            (folder / name).unlink(missing_ok=True)
    if outdated:
        log.warning("Removed what described the fit before this one: %s.", ", ".join(outdated))
        with suppress(OSError):  # it stays unless it is empty
            (folder / CHECKS).rmdir()


def _remove_checkpoint(folder: Path) -> None:
    if (folder / CHECKPOINT / MANIFEST).exists():
        shutil.rmtree(folder / CHECKPOINT)
