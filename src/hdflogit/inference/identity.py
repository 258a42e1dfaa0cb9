"""What decides a fit's draws, and whether a folder holds that same fit."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hdflogit.design.coding import build_design, completed
from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, content_hash, pack
from hdflogit.inference.storage import stored
from hdflogit.inference.storage.checkpoint import read_manifest
from hdflogit.inference.storage.folder import RECORD
from hdflogit.models.model import Model
from hdflogit.panel.held_occasions import with_holdout
from hdflogit.support.errors import InputError
from hdflogit.support.settings import FitSettings, Sampling
from hdflogit.tables.columns import RESIDUAL

LENGTH_SETTINGS = ("draws", "until", "time_limit_minutes")
FORMAT_1_HOUSEHOLD_DRAWS = 100


class Extension(NamedTuple):
    """What makes a fit of choices one part of a larger fit."""

    panel: pd.DataFrame | None = None  # all households, if some have made no choice
    digest: str = ""  # of the data that the other parts take
    # Takes the fit before its run.json is written, and a folder for checkpoints. It adds the other
    # parts to the fit's folder, and returns the whole's run.json.
    complete: Callable[[stored.StoredFit, Path], dict[str, Any]] | None = None
    is_derived: bool = False  # whether we made the table, so that no warning about it helps a user


class PreparedFit(NamedTuple):
    table: pd.DataFrame  # with any habit, and any control function's residual
    settings: FitSettings
    design: Design
    choices: list[Choices]
    identity: dict[str, Any]


def prepare_fit(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    checkpoint: Path,
    extension: Extension | None = None,
) -> PreparedFit:
    """A fit that was begun under an earlier release's defaults goes on under them."""
    begun = stored.read_run(folder) if (folder / RECORD).exists() else read_manifest(checkpoint)
    model = settings.model.decided(begun and begun["settings"]["model"])
    settings = settings.model_copy(update={"model": model})
    if begun is None or extension:
        return _prepare_fit(table, settings, folder, False, extension)
    default = Sampling().household_draws
    kept = (begun["settings"]["sampling"]["household_draws"], settings.sampling.household_draws)
    if kept == (FORMAT_1_HOUSEHOLD_DRAWS, default):
        sampling = settings.sampling.model_copy(update={"household_draws": kept[0]})
        settings = settings.model_copy(update={"sampling": sampling})
    prepared = _prepare_fit(table, settings, folder, as_format_1=False)
    if prepared.identity["input_hash"] == begun["input_hash"]:
        return prepared
    return _prepare_fit(table, settings, folder, as_format_1=True)


def _prepare_fit(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    as_format_1: bool,
    extension: Extension | None = None,
) -> PreparedFit:
    panel, digest, *_ = extension or Extension()
    table, holdout = with_holdout(table, settings)
    design = build_design(table, holdout, settings.coding, as_format_1, panel)
    Model(design, settings.model).require_series()
    table = completed(table, design)
    if design.first_stages and (folder / RECORD).exists():
        # Another machine rounds the first stage differently, which must not make it other data.
        old = stored.StoredFit(folder)
        if old.table.drop(columns=RESIDUAL, errors="ignore").equals(table.drop(columns=RESIDUAL)):
            table, design = old.table, old.design
    choices = pack(table, design)
    input_hash = content_hash(choices, design)
    if digest:
        input_hash = hashlib.sha256((input_hash + digest).encode()).hexdigest()
    identity = _identity(input_hash, settings.model_dump(mode="json"))
    return PreparedFit(table, settings, design, choices, identity)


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
