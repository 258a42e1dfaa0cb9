"""Fits that other code made, before an upgrade or an edit, and what the user decided about them."""

import shutil
from pathlib import Path
from typing import Literal

from hdflogit.inference.storage.folder import MANIFEST, RECORD
from hdflogit.study.code import data_code, fitting_code
from hdflogit.study.project import command_with
from hdflogit.support.errors import InputError
from hdflogit.support.files import intact, read_json, write_json
from hdflogit.support.settings import DEMAND_FIT, Settings

FORMAT_VERSION = 1
CHECKPOINTS, DECISION = "checkpoints", "earlier-fits.json"
UNKNOWN = "unknown"  # the code of a release that did not record it


class Decision(Settings):
    """The user's answer, which holds until the code for fits or for data changes again."""

    format_version: int = FORMAT_VERSION
    code: str
    answer: Literal["keep", "refit"]
    keeps_data: bool = (
        False  # today's code might make another table, which the fits would not match
    )


def finished_fits(results: Path) -> list[Path]:
    records = sorted(results.glob(f"*/*/{RECORD}"))
    return [record.parent for record in records if record.parents[1].name != CHECKPOINTS]


def unfinished_fits(results: Path) -> list[Path]:
    return [manifest.parent for manifest in sorted(results.glob(f"{CHECKPOINTS}/*/{MANIFEST}"))]


def todays_code(folder: Path) -> str:
    """For a fit's folder, or its checkpoint's."""
    return fitting_code(folder.name.startswith(DEMAND_FIT))


def code_of(folder: Path) -> str:
    """The code that began a fit. Its run.json records that, and so does its checkpoint's name."""
    if folder.parent.name == CHECKPOINTS:
        return folder.suffix.lstrip(".") or UNKNOWN
    with intact(folder / RECORD, f"Copy it again, or remove {folder} to refit it.") as path:
        return read_json(path).get("code", UNKNOWN)


def is_earlier(folder: Path) -> bool:
    return code_of(folder) != todays_code(folder)


def name_of(folder: Path) -> str:
    """As messages call a fit, such as fits/cml."""
    if folder.parent.name == CHECKPOINTS:
        return f"{folder.stem.rpartition('-')[0]} (unfinished)"
    return f"{folder.parent.name}/{folder.name}"


def read_decision(results: Path) -> Decision | None:
    """None if the user has said nothing since the code last changed."""
    if not (results / DECISION).exists():
        return None
    with intact(results / DECISION, "Remove it.") as path:
        decision = Decision.model_validate(read_json(path))
    return decision if decision.code == _all_code() else None


def is_to_be_refitted(folder: Path) -> bool:
    """Whether the user has asked for this finished fit to be made again by today's code."""
    decision = read_decision(folder.parents[1])
    return bool(decision and decision.answer == "refit" and is_earlier(folder))


def decide(results: Path, earlier: list[Path], answer: str, is_data_earlier: bool) -> Decision:
    """What becomes of the `earlier` fits, by the config's `answer` or else by the last one."""
    last, code = read_decision(results), _all_code()
    if last and answer in ("ask", last.answer):
        return last
    if answer == "refit":  # it is recorded only once the run starts, so that a dry run binds nobody
        return Decision(code=code, answer="refit")
    if answer == "keep":
        decision = Decision(code=code, answer="keep", keeps_data=is_data_earlier)
        write_json(decision.model_dump(), results / DECISION)
        return decision
    if not any(map(is_earlier, earlier)):
        raise InputError(
            f"The code that prepares the data has changed since these fits in {results} were "
            f"made:\n    {', '.join(map(name_of, earlier))}\n"
            "To keep them, with the data as it stands:\n"
            f"    {command_with('earlier_fits', 'keep')}\n"
            "To make the data again, and to refit them if it comes out differently:\n"
            f"    {command_with('earlier_fits', 'refit')}"
        )
    raise InputError(
        f"hdflogit has been upgraded, or its fitting code edited, since these fits in {results} "
        f"were made:\n    {', '.join(map(name_of, earlier))}\n"
        "To keep them, and have the manuscript say so:\n"
        f"    {command_with('earlier_fits', 'keep')}\n"
        "To refit them, while each stays until its replacement has finished:\n"
        f"    {command_with('earlier_fits', 'refit')}"
    )


def begin_refit(results: Path) -> None:
    """Records the request, so that a plain run completes it. No chain of earlier code goes on."""
    for checkpoint in filter(is_earlier, unfinished_fits(results)):
        shutil.rmtree(checkpoint)
    write_json(Decision(code=_all_code(), answer="refit").model_dump(), results / DECISION)


def _all_code() -> str:
    return f"{fitting_code(True)}-{data_code()}"
