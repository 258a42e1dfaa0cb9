"""A fit's folder: its files, who may write to it, and how one finished fit replaces another.

Results are written to a hidden folder, and moved up only once they are complete. So neither a
failure nor a kill costs the fit that was there before.
"""

import logging
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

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
SCORE_FILES = ("predictions.parquet", "metrics.csv")
# What `hdflogit report` and `hdflogit check` write beside a fit, unless they are told otherwise.
REPORT, CHECKS = "report.html", "checks"
_CHECK_FILES = tuple(f"{CHECKS}/{name}.csv" for name in ("shares", "repeats", "calibration"))
CHECKPOINT, MANIFEST = "checkpoint", "manifest.json"
REPLACEMENT = ".replacement"  # the checkpoint of a fit that is to overwrite the folder's
_LOCK, _WRITING, _MOVING = ".lock", ".writing", ".moving"

log = logging.getLogger(__name__)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keeps other processes from writing a fit there. The system frees a killed one's lock."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.resolve() / _LOCK, blocking=False, is_singleton=True)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another fit is running in {folder}. Wait for it to end, or choose another --out."
        ) from None
    try:
        _move_up(folder)  # what a killed process had completed
        yield
    finally:
        if lock.lock_counter == 1:
            (folder / _LOCK).unlink(missing_ok=True)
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


def _move_up(folder: Path) -> None:
    """Each step can be taken again after a kill."""
    writing, moving = folder / _WRITING, folder / _MOVING
    if (writing / RECORD).exists():
        _remove_results(folder)
        if (writing / CHECKPOINT).exists():
            _remove_checkpoint(folder)
        if (writing / DEMAND_PARTS).exists():
            shutil.rmtree(folder / DEMAND_PARTS, ignore_errors=True)
        writing.rename(moving)
    if moving.exists():
        for path in sorted(moving.iterdir(), key=lambda path: path.name == RECORD):
            path.replace(folder / path.name)
        moving.rmdir()


def _remove_results(folder: Path, keep: Collection[str] = ()) -> None:
    if not (folder / RECORD).exists():  # then files with these names may be the user's own
        return
    outdated = [name for name in (REPORT, *_CHECK_FILES) if (folder / name).exists()]
    shutil.rmtree(folder / DEMAND_PARTS, ignore_errors=True)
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
