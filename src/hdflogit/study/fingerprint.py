"""Ties robustness.csv to the settings, the code and the main fits that it was made from.

No default run remakes that file, so it can outlive them. The manuscript shows it only while its
fingerprint is still the study's.
"""

import hashlib
import json
import logging
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.inference.storage.folder import RECORD
from hdflogit.study.robustness import PREFIX
from hdflogit.support.files import intact, read_json, read_result

ROBUSTNESS = "robustness.csv"
OF_PRESENTATION = ("display", "manuscript")  # the settings that change no fit
OF_A_FIT = ("input_hash", "settings", "code", "draws", "discarded")

log = logging.getLogger(__name__)


def request_key(study: dict[str, Any], code: str) -> str:
    """A digest of the study's settings, and of the `code` that compares its variants."""
    return _digest([{key: study[key] for key in study if key not in OF_PRESENTATION}, code])


def _fits_behind(table: pd.DataFrame) -> list[str]:
    """The folders, within the study's, of the fits that a table of robustness rests on."""
    return sorted({*table["fit"], *table["beside"].dropna()})


def fingerprint(table: pd.DataFrame, results: Path, key: str) -> str:
    """Of the `request_key` and of the main fits that the table rests on, as they are now.

    The variants' own fits follow from those, so they may be deleted once they have been compared.
    """
    records = [results / fit / RECORD for fit in _fits_behind(table) if not fit.startswith(PREFIX)]
    runs: list[Any] = [read_json(record) if record.exists() else {} for record in records]
    selected = read_json(results / "selection.json")["model"]
    return "sha256:" + _digest([key, selected, [[run.get(n) for n in OF_A_FIT] for run in runs]])


def current_robustness(results: Path, key: str | None) -> pd.DataFrame | None:
    """The study's robustness.csv, unless there is none or it is out of date."""
    if key is None or not (results / ROBUSTNESS).exists():
        return None
    remedy = "Run the target `robustness` again, which keeps every fit that still holds."
    with intact(results / ROBUSTNESS, f"Remove it. {remedy}") as path:
        table = read_result(path)
        made_from = set(table.pop("fingerprint"))
        if made_from == {fingerprint(table, results, key)}:
            return table
    log.warning("%s is of other fits, settings or code, so it is not shown. %s", path, remedy)
    return None


def variants_fits(table: pd.DataFrame | None, results: Path) -> list[Path]:
    """The folders of the variants' own fits, of those that have not been deleted."""
    fits = [] if table is None else _fits_behind(table)
    return [results / f for f in fits if f.startswith(PREFIX) and (results / f / RECORD).exists()]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
