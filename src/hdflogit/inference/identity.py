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
from hdflogit.inference.storage.checkpoint import identity_of, read_manifest
from hdflogit.inference.storage.folder import RECORD
from hdflogit.inference.storage.migrations import scaled_as_in_format_1
from hdflogit.models.model import Model
from hdflogit.panel.held_occasions import with_holdout
from hdflogit.support.settings import FitSettings
from hdflogit.tables.columns import HABIT, RESIDUAL


class Extension(NamedTuple):
    """What makes a fit of choices one part of a larger fit."""

    panel: pd.DataFrame | None = None  # all households, if some have made no choice
    digest: str = ""  # of the data that the other parts take
    # Takes the fit before its run.json is written, and a folder for checkpoints. It adds the other
    # parts to the fit's folder, and returns the whole's run.json.
    complete: Callable[[stored.StoredFit, Path], dict[str, Any]] | None = None
    is_derived: bool = False  # whether we made the table, so that no warning about it helps a user


class PreparedFit(NamedTuple):
    table: pd.DataFrame  # with the covariates that a fit works out for itself
    settings: FitSettings
    design: Design
    choices: list[Choices]
    identity: dict[str, Any]
    finished: dict[str, Any] | None  # the run.json of whatever fit the folder holds


def prepare_fit(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    checkpoint: Path,
    extension: Extension | None = None,
) -> PreparedFit:
    """`folder` and `checkpoint` are where this fit may have been begun."""
    # Validated again, as stored settings are when they are read, so that the two compare equal.
    settings = FitSettings.model_validate(dict(settings) | {"model": settings.model.decided()})
    panel, digest, *_ = extension or Extension()
    table, holdout = with_holdout(table, settings)
    design = build_design(table, holdout, settings.coding, panel)
    Model(design, settings.model).require_series()
    table = completed(table, design)
    finished = finished_run(folder)
    if finished:
        table, design = _as_rounded_before(table, design, settings, folder, finished)
    choices = pack(table, design)

    def hashed(design: Design) -> str:
        own = content_hash(choices, design)
        return hashlib.sha256((own + digest).encode()).hexdigest() if digest else own

    input_hash, begun = hashed(design), finished or read_manifest(checkpoint)
    if begun and begun["input_hash"] != input_hash:
        earlier = scaled_as_in_format_1(design, table)
        if hashed(earlier) == begun["input_hash"]:
            design, input_hash = earlier, begun["input_hash"]
    identity = identity_of(input_hash, settings.model_dump(mode="json"))
    return PreparedFit(table, settings, design, choices, identity, finished)


def finished_run(folder: Path) -> dict[str, Any] | None:
    """The content of its run.json, if the folder holds a finished fit."""
    return stored.read_run(folder) if (folder / RECORD).exists() else None


def changed_since(run: Mapping[str, Any], identity: Mapping[str, Any]) -> list[str]:
    """The parts of that identity in which the finished fit differs."""
    found = identity_of(run["input_hash"], run["settings"])
    return [name for name, value in identity.items() if found[name] != value]


def _as_rounded_before(
    table: pd.DataFrame, design: Design, settings: FitSettings, folder: Path, run: dict[str, Any]
) -> tuple[pd.DataFrame, Design]:
    """The finished fit's own, if they differ only in what a first stage or a pilot estimated.

    Another machine rounds those otherwise, which must not make new data.
    """
    estimated = [RESIDUAL] * bool(design.first_stages)
    estimated += [name for name in design.from_purchases if name != HABIT]
    if not estimated:
        return table, design
    old = stored.StoredFit(folder, run)
    is_same = (
        old.settings.coding == settings.coding
        and old.design.train_periods == design.train_periods
        and old.design.households == design.households
        and old.table.drop(columns=estimated, errors="ignore").equals(table.drop(columns=estimated))
    )
    return (old.table, old.design) if is_same else (table, design)
