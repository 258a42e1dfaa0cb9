"""The hidden files through which Snakemake follows a fit, whose own files it must never delete.

Snakemake removes a job's outputs before it starts. So a fitting job's only output is a mark in
the fit's folder, which says that the fit beside it is the one that the config asks for.
"""

import os
import uuid
from collections.abc import Collection
from pathlib import Path

from hdflogit.inference.storage.folder import RECORD
from hdflogit.support.files import write_text

DONE, REMINDER = ".done", ".reminder"


def write_mark(path: Path) -> None:
    """Each has content of its own, since Snakemake overlooks a file that is rewritten alike."""
    write_text(uuid.uuid4().hex, path)


def reminder_of(folder: Path) -> list[str]:
    """An input of the fit's job, if it has ever been left with work to do."""
    return [str(folder / REMINDER)] * (folder / REMINDER).exists()


def mark_as_done(folder: Path) -> None:
    """The mark is as old as the fit, so that nothing which rests on that looks outdated."""
    if not (folder / DONE).exists():
        write_mark(folder / DONE)
        os.utime(folder / DONE, ns=((folder / RECORD).stat().st_mtime_ns,) * 2)


def review_marks(results: Path, trusted: Collection[Path]) -> None:
    """Only a `trusted` fit keeps its mark, and each fit without one gets a new reminder.

    Snakemake takes note of a failed job as of one that succeeded, and does not repeat it while
    later results exist. The fit that it failed to replace would then pass for the new one, unless
    one of the job's inputs changed.
    """
    for mark in results.glob(f"*/*/{DONE}"):
        if mark.parent not in trusted:
            mark.unlink(missing_ok=True)
    for record in results.glob(f"*/*/{RECORD}"):
        if not record.with_name(DONE).exists():
            write_mark(record.with_name(REMINDER))
