"""What decides a fit's draws, and whether a folder holds that same fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hdflogit.inference import stored
from hdflogit.inference.checkpoint import read_manifest
from hdflogit.inference.folder import RECORD
from hdflogit.panel.coding import build_design, completed
from hdflogit.panel.design import Design
from hdflogit.panel.held_occasions import with_holdout
from hdflogit.panel.packing import Choices, content_hash, pack
from hdflogit.support.errors import InputError
from hdflogit.support.settings import FitSettings, Sampling
from hdflogit.tables.columns import RESIDUAL

LENGTH_SETTINGS = ("draws", "until", "time_limit_minutes")
FORMAT_1_HOUSEHOLD_DRAWS = 100


class LaidOut(NamedTuple):
    table: pd.DataFrame  # with any habit, and any control function's residual
    settings: FitSettings
    design: Design
    choices: list[Choices]
    identity: dict[str, Any]


def laid_out(table: pd.DataFrame, settings: FitSettings, folder: Path, checkpoint: Path) -> LaidOut:
    """A fit that was begun under the defaults of format 1 goes on under them."""
    begun = stored.read_run(folder) if (folder / RECORD).exists() else read_manifest(checkpoint)
    if begun is None:
        return _laid_out(table, settings, folder, as_format_1=False)
    default = Sampling().household_draws
    kept = (begun["settings"]["sampling"]["household_draws"], settings.sampling.household_draws)
    if kept == (FORMAT_1_HOUSEHOLD_DRAWS, default):
        sampling = settings.sampling.model_copy(update={"household_draws": kept[0]})
        settings = settings.model_copy(update={"sampling": sampling})
    laid = _laid_out(table, settings, folder, as_format_1=False)
    if laid.identity["input_hash"] == begun["input_hash"]:
        return laid
    return _laid_out(table, settings, folder, as_format_1=True)


def _laid_out(
    table: pd.DataFrame, settings: FitSettings, folder: Path, as_format_1: bool
) -> LaidOut:
    table, holdout = with_holdout(table, settings)
    design = build_design(table, holdout, settings.coding, as_format_1)
    table = completed(table, design)
    if design.first_stages and (folder / RECORD).exists():
        # Another machine rounds the first stage differently, which must not make it other data.
        old = stored.StoredFit(folder)
        if old.table.drop(columns=RESIDUAL, errors="ignore").equals(table.drop(columns=RESIDUAL)):
            table, design = old.table, old.design
    choices = pack(table, design)
    identity = _identity(content_hash(choices, design), settings.model_dump(mode="json"))
    return LaidOut(table, settings, design, choices, identity)


def _identity(input_hash: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What decides the draws. How many there are to be does not."""
    sampling = {k: v for k, v in settings["sampling"].items() if k not in LENGTH_SETTINGS}
    return {"input_hash": input_hash, "settings": {**settings, "sampling": sampling}}


def finished_run(folder: Path, identity: Mapping[str, Any]) -> dict[str, Any] | None:
    if not (folder / RECORD).exists():
        return None
    run = stored.read_run(folder)
    found = _identity(run["input_hash"], run["settings"])
    if changed := [name for name, value in identity.items() if found[name] != value]:
        raise InputError(
            f"{folder} holds a finished fit that differs in: {', '.join(changed)}. "
            "Choose another --out, or replace it with --overwrite."
        )
    return run
