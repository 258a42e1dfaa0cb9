"""One fit, from a choice table to a folder of results."""

import logging
import resource
import sys
import time
from pathlib import Path
from typing import Any

import jax
import pandas as pd

from hdflogit.design.control import WEAK_F
from hdflogit.design.identification import Unidentified, unidentified
from hdflogit.design.levels import holdout_warnings
from hdflogit.design.packing import training_part
from hdflogit.inference.chains.budget import Budget, free_disk
from hdflogit.inference.chains.rounds import sample_and_grade
from hdflogit.inference.chains.run import Hardware, Run
from hdflogit.inference.compiling import use_cache
from hdflogit.inference.devices import cores
from hdflogit.inference.identity import Extension, PreparedFit, changed_since, prepare_fit
from hdflogit.inference.results import run_record, write_results
from hdflogit.inference.storage import stored
from hdflogit.inference.storage.checkpoint import Checkpoint, read_manifest
from hdflogit.inference.storage.folder import (
    CHECKPOINT,
    MANIFEST,
    RECORD,
    REPLACEMENT,
    held,
    staged,
)
from hdflogit.models.likelihood.backends import resolve_backend
from hdflogit.models.model import Model
from hdflogit.support.errors import InputError
from hdflogit.support.files import write_json
from hdflogit.support.grades import reaches
from hdflogit.support.settings import FitSettings, Sampling
from hdflogit.tables.settings import TableReading

log = logging.getLogger(__name__)


def fit(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    checkpoint_folder: Path | None = None,
    threads: int | None = None,
    shards: int = 1,
    *,
    overwrite: bool = False,
    reading: TableReading | None = None,
    extension: Extension | None = None,
) -> stored.StoredFit:
    """Fits, resumes a killed fit or extends a finished one. Does nothing if `folder` has enough.

    The checkpoint stays in `folder`, for extending. One in a `checkpoint_folder` is removed. With
    `overwrite`, whatever fit the folder holds stays until this one has finished. The `reading` of
    the user's table is stored, so that new tables are read alike.
    """
    started = time.monotonic()
    use_cache()
    with held(folder):
        saved = checkpoint_folder or folder / (REPLACEMENT if overwrite else CHECKPOINT)
        if overwrite and not (folder / CHECKPOINT / MANIFEST).exists():
            read_manifest(folder / CHECKPOINT)  # refuses a user's own folder of that name
        prepared = prepare_fit(table, settings, saved if overwrite else folder, saved, extension)
        asked, finished = prepared.settings.sampling, prepared.finished
        if finished and (changed := changed_since(finished, prepared.identity)):
            raise InputError(
                f"{folder} holds a finished fit that differs in: {', '.join(changed)}. "
                "Choose another --out, or replace it with --overwrite."
            )
        taken = finished["discarded"] + finished["draws"] if finished else 0
        if finished and taken >= asked.draws and reaches(finished["grade"], asked.until):
            (fitted := stored.StoredFit(folder, finished)).require_whole()
            log.info("%s already holds this fit", folder)
            return fitted
        checkpoint = Checkpoint(saved, prepared.identity, replace=overwrite)
        if finished and not checkpoint.planned_draws:
            raise InputError(
                f"{folder} cannot be extended without its folder '{checkpoint.folder.name}'. "
                "Restore that, or fit again with --overwrite."
            )
        with staged(folder) as results:
            record = write_fit(prepared, checkpoint, results, started, threads, shards, extension)
            record["seconds"] = round(record["seconds"] + (finished or {}).get("seconds", 0), 1)
            if reading:
                record["reading"] = reading.model_dump(mode="json")
            write_json(record, results / RECORD)  # last, because it marks the fit as finished
            if overwrite:
                saved.rename(results / CHECKPOINT)
        if checkpoint_folder:
            checkpoint.remove()
        return stored.StoredFit(folder)


def write_fit(
    prepared: PreparedFit,
    checkpoint: Checkpoint,
    folder: Path,
    started: float,
    threads: int | None,
    shards: int,
    extension: Extension | None,
    with_households: bool = True,
) -> dict[str, Any]:
    """Samples from wherever the checkpoint stands, and writes the fit into an empty `folder`.

    It returns the content of run.json, which the caller writes last. `started` is the monotonic
    time from which the fit's time limit and its cost count.
    """
    hardware = _hardware(prepared.settings, prepared.settings.sampling.chains, threads, shards)
    doubts = _doubts(prepared, warn=not (extension and extension.is_derived))
    record = _sample(prepared, doubts, checkpoint, hardware, folder, started, with_households)
    if extension and extension.complete:
        record = extension.complete(stored.StoredFit(folder, record), checkpoint.folder)
        record |= _cost(started)
    return record


def _sample(
    prepared: PreparedFit,
    doubts: list[Unidentified],
    checkpoint: Checkpoint,
    hardware: Hardware,
    folder: Path,
    started: float,
    with_households: bool,
) -> dict[str, Any]:
    """Takes the chains as far as asked, and writes all but run.json, whose content it returns."""
    settings, model = prepared.settings, Model(prepared.design, prepared.settings.model)
    training = training_part(prepared.choices, prepared.design)
    run = Run(model, training, settings, checkpoint, hardware)
    budget = Budget.of(model, hardware.backend, settings.sampler)
    first = max(settings.sampling.draws, checkpoint.planned_draws)

    def with_draws(draws: int) -> Sampling:
        return settings.sampling.model_copy(update={"draws": draws})

    def room(draws: int) -> bool:
        return budget.disk(with_draws(draws)) - checkpoint.bytes_used() < free_disk(folder)

    budget.require(with_draws(first), hardware, folder.parent, checkpoint.bytes_used())
    log.info(
        "Fitting %s to %s training choices: %s sampler, %s code on the %s, %d chains, %d at a time",
        *(settings.model.label, f"{sum(len(category.chosen) for category in training):,}"),
        *(settings.sampler, hardware.backend, jax.default_backend().upper()),
        *(settings.sampling.chains, hardware.threads),
    )
    if (rate := prepared.design.loyalty) is not None:
        log.info("The training choices give loyalty a carry-over rate of %g", rate)
    end = started + 60 * settings.sampling.time_limit_minutes
    try:
        outcome = sample_and_grade(run, settings, first, folder / "posterior.nc", room, end)
    except InputError:  # the same input would fail again, so leave no empty checkpoint
        if not any(checkpoint.folder.glob("*/*.npz")):
            checkpoint.remove()
        raise
    rows = write_results(folder, prepared, run, outcome, doubts, with_households)
    costs = [_cost(started), *checkpoint.costs_elsewhere()]
    return run_record(prepared, model, hardware, outcome, doubts, costs) | {"rows": rows}


def _doubts(prepared: PreparedFit, warn: bool) -> list[Unidentified]:
    """Warns of all that the data cannot support. Returns the coefficients that it leaves open."""
    design = prepared.design
    doubts = unidentified(training_part(prepared.choices, design), design)
    if not warn:
        return doubts
    for doubt in doubts:
        log.warning("%s %s", doubt.warning, doubt.remedy(design, prepared.settings.coding))
    for warning in holdout_warnings(prepared.choices, design):
        log.warning(warning)
    for name, stage in design.first_stages.items():
        if stage.precision.f < WEAK_F:
            message = "Category '%s': the instruments are weak (F = %.1f), so price stays biased."
            log.warning(message, name, stage.precision.f)
    return doubts


def sample_chain(
    table: pd.DataFrame,
    settings: FitSettings,
    checkpoint_folder: Path,
    place: tuple[int, int],
    shards: int = 1,
) -> None:
    """Samples one chain of one part, which is a category in GPDH, for `fit` to find finished."""
    started = time.monotonic()
    use_cache()
    _, settings, design, choices, identity, _ = prepare_fit(
        table, settings, checkpoint_folder, checkpoint_folder
    )
    model, checkpoint = Model(design, settings.model), Checkpoint(checkpoint_folder, identity)
    hardware = _hardware(settings, 1, 1, shards)
    budget = Budget.of(model, hardware.backend, settings.sampler)
    budget.require(settings.sampling, hardware, checkpoint_folder, checkpoint.bytes_used())
    run = Run(model, training_part(choices, design), settings, checkpoint, hardware)
    run.sample(max(settings.sampling.draws, checkpoint.planned_draws), only=place)
    checkpoint.chain(*place).save_cost(_cost(started))


def _hardware(settings: FitSettings, chains: int, threads: int | None, shards: int) -> Hardware:
    hardware = Hardware(resolve_backend(settings.backend, shards), chains, shards)
    if hardware.together:
        return hardware
    return hardware._replace(threads=min(threads or cores(), chains))


def _cost(started: float) -> dict[str, float]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak // (2**20 if sys.platform == "darwin" else 2**10)
    return {"seconds": time.monotonic() - started, "peak_memory_mb": megabytes}
