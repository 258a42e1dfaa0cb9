"""The record of how, where and from what a study's data was made, and what it guards against.

Snakemake judges by timestamps and by its notes in .snakemake. A copy of the results loses both, and
neither can tell one study's data from another's.
"""

import uuid
from pathlib import Path
from typing import Any

from hdflogit.simulate.settings import TruthForm
from hdflogit.sources.settings import PATHS
from hdflogit.study.code import data_code
from hdflogit.study.config import Study
from hdflogit.study.inputs import are_same_files
from hdflogit.support.errors import InputError
from hdflogit.support.files import intact, read_json, write_json, write_text
from hdflogit.support.settings import Settings

FORMAT_VERSION = 5
ORIGIN, PANEL = Path("data", "origin.json"), Path("data", "panel.json")
FOLDER_ID = Path(".snakemake", "hdflogit-folder")
# Data from before format 5 was read with none of these given.
READING_SETTINGS = ("week_start", "discounts", "discount_basis", "anonymous_ids", "sample")
DATA_SETTINGS = {
    *READING_SETTINGS,
    *("source", "years", "brand_column", "columns", "format", "table", "simulation"),
    *("categories", "calendar", "activity", "stores", "offers", "merchandising", "no_purchase"),
}
# By format, the settings that it was the last to leave unrecorded, with the values that held then.
UNRECORDED: dict[int, dict[str, Any]] = {
    1: {"selection.metric": "accuracy", "selection.rule": "best", "selection.screening": False},
    2: {"simulation.recession_effect": 0},
    3: {"activity.include_holdout": True} | {f"simulation.{key}": own for key, own in TruthForm()},
    4: {"offers.regular": "highest", "offers.availability": "assumed"},
}
ANOTHER_NAME = "set `study` to another name, in the config or with --config study=NAME"


class Origin(Settings):
    """The content of origin.json. What an earlier format did not record is None."""

    format_version: int = FORMAT_VERSION
    folder: str | None = None
    settings: dict[str, Any]
    configs: list[str] | None = None  # the names of the config files
    paths: dict[str, str | None] | None = None
    raw_files: str | None = None  # their fingerprint
    code: str | None = None

    @classmethod
    def of(cls, study: Study, configs: list[str], raw_files: str) -> "Origin":
        seed = {"seed"} if study.source == "simulated" else set()
        return cls(
            settings=study.model_dump(mode="json", include=DATA_SETTINGS | seed),
            configs=configs,
            paths=study.model_dump(include=set(PATHS)),
            raw_files=raw_files,
            code=data_code(),
        )

    @property
    def is_made_here(self) -> bool:
        return self.folder in (None, FOLDER_ID.exists() and FOLDER_ID.read_text())

    @property
    def unrecorded(self) -> dict[str, Any]:
        """By dotted key, the settings that its release had no choice of, or did not store."""
        later = (values for last, values in UNRECORDED.items() if last >= self.format_version)
        return {key: value for values in later for key, value in values.items()}


def write_origin(origin: Origin, path: Path) -> None:
    if not FOLDER_ID.exists():
        write_text(uuid.uuid4().hex, FOLDER_ID)
    write_json(origin.model_dump() | {"folder": FOLDER_ID.read_text()}, path)


def read_origin(results: Path) -> Origin | None:
    """None if the study has no data yet."""
    if (results / ORIGIN).exists():
        with intact(results / ORIGIN, "Copy it again.") as path:
            if (content := read_json(path))["format_version"] > FORMAT_VERSION:
                raise InputError(f"{results} was written by a newer hdflogit. Upgrade to open it.")
            return _migrated(Origin.model_validate(content))
    if (results / PANEL).exists() and any(results.glob("*/*/*.json")):
        # Up to format 3, a run that was asked for a single fit wrote no origin.
        return Origin(format_version=3, settings={"source": read_json(results / PANEL)["source"]})
    return None


def _migrated(origin: Origin) -> Origin:
    """With today's sections of settings. It keeps its format's number, which says what it lacks."""
    for key, value in origin.unrecorded.items():
        section, name = key.split(".")
        if section in origin.settings:
            origin.settings[section].setdefault(name, value)
    for name in READING_SETTINGS:
        origin.settings.setdefault(name, None)
    return origin


def require_same_study(results: Path, then: Origin, now: Origin, changed: list[str]) -> None:
    """Refuses to replace a study's data by other data. `changed` names the settings that differ.

    A study may be revised through its own config files, and its raw files may move or be updated.
    """
    if "source" in changed or (changed and then.configs != now.configs):
        difference = f"other {', '.join(changed)}"
    elif then.paths not in (None, now.paths) and not are_same_files(
        then.raw_files or "", now.raw_files or ""
    ):
        difference = "other raw files"
    else:
        return
    raise InputError(
        f"{results} holds the fits of a study with {difference}, and this "
        f"config would overwrite them. To keep both, {ANOTHER_NAME}. Or else remove that folder."
    )
