"""One fit, from a choice table to a folder of results."""

import logging
import resource
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import jax
import pandas as pd

from hdflogit.inference import stored
from hdflogit.inference.budget import Budget, free_disk
from hdflogit.inference.checkpoint import MANIFEST, Checkpoint
from hdflogit.inference.compiling import use_cache
from hdflogit.inference.devices import cores
from hdflogit.inference.diagnostics import summarise, summarise_traits
from hdflogit.inference.first_stage import add_first_stage
from hdflogit.inference.identity import finished_run, laid_out
from hdflogit.inference.posterior import write_households
from hdflogit.inference.rounds import sample_and_grade
from hdflogit.inference.run import Hardware, Run
from hdflogit.models.likelihood import resolve_backend
from hdflogit.models.registry import build_model
from hdflogit.panel.control import WEAK_F, strength
from hdflogit.panel.identification import unidentified, with_warnings
from hdflogit.panel.packing import training_part
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic, discard_partial, write_json, write_table
from hdflogit.support.grades import reaches
from hdflogit.support.settings import FitSettings, Sampling
from hdflogit.support.versions import versions

log = logging.getLogger(__name__)


def fit(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    checkpoint_folder: Path | None = None,
    threads: int | None = None,
    shards: int = 1,
) -> stored.StoredFit:
    """Fits, resumes a killed fit or extends a finished one. Does nothing if `folder` has enough.

    The checkpoint stays in `folder`, for extending. One in a `checkpoint_folder` is removed.
    """
    started = time.monotonic()
    use_cache()
    saved = checkpoint_folder or folder / "checkpoint"
    table, settings, design, choices, identity = laid_out(table, settings, folder, saved)
    asked = settings.sampling
    finished = finished_run(folder, identity)
    taken = finished["discarded"] + finished["draws"] if finished else 0
    if finished and taken >= asked.draws and reaches(finished["grade"], asked.until):
        log.info("%s already holds this fit", folder)
        return stored.StoredFit(folder)
    checkpoint = Checkpoint(saved, identity)
    if finished and not checkpoint.planned_draws:
        raise InputError(
            f"{folder} cannot be extended without its folder '{checkpoint.folder.name}'. "
            "Restore that, or fit again with --overwrite."
        )
    training = training_part(choices, design)
    for doubt in (doubts := unidentified(training, design)):
        log.warning(doubt.warning)
    for name, stage in design.first_stages.items():
        if stage.precision.f < WEAK_F:
            message = "Category '%s': the instruments are weak (F = %.1f), so price stays biased."
            log.warning(message, name, stage.precision.f)
    model = build_model(design, settings.model)
    hardware = _hardware(settings, asked.chains, threads, shards)
    budget = Budget.of(model, hardware.backend, settings.sampler)
    first = max(asked.draws, checkpoint.planned_draws)

    def with_draws(draws: int) -> Sampling:
        return asked.model_copy(update={"draws": draws})

    def room(draws: int) -> bool:
        return budget.disk(with_draws(draws)) - checkpoint.bytes_used() < free_disk(folder)

    budget.require(with_draws(first), hardware, folder, checkpoint.bytes_used())
    log.info(
        "Fitting %s to %s training choices: %s sampler, %s code on the %s, %d chains, %d at a time",
        settings.model.label,
        f"{sum(len(category.chosen) for category in training):,}",
        settings.sampler,
        hardware.backend,
        jax.default_backend().upper(),
        asked.chains,
        hardware.threads,
    )
    run = Run(model, training, settings, checkpoint, hardware)
    end = started + 60 * asked.time_limit_minutes
    for name in ("posterior.nc", "households.nc"):
        discard_partial(folder, name)
    try:
        with atomic(folder / "posterior.nc") as draws, atomic(folder / "households.nc") as own:
            sampling, discarded, diagnosis = sample_and_grade(
                run, settings, first, draws, room, end
            )
            if design.first_stages:
                add_first_stage(draws, table, design, settings.seed)
            write_households(own, model, sampling, run.files, discarded)
            (folder / "run.json").unlink(missing_ok=True)  # of the shorter fit that these replace
    except InputError:  # the same input would fail again, so leave no empty checkpoint
        if not any(files.iterations() for part in run.files for files in part):
            checkpoint.remove()
        if not any(folder.iterdir()):
            folder.rmdir()
        raise

    write_table(table, folder / "fitted-table.parquet")
    write_json(design.model_dump(mode="json"), folder / "design.json")
    if design.first_stages:
        write_table(strength(design.first_stages), folder / stored.FIRST_STAGE)
    write_table(diagnosis.table, folder / "diagnostics.csv")
    with stored.open_group(folder / "posterior.nc", "posterior") as posterior:
        summary = summarise(posterior).assign(grade=diagnosis.grade)
        if model.regressors.names:
            traits = summarise_traits(posterior).assign(grade=diagnosis.grade)
            write_table(with_warnings(traits, doubts), folder / stored.TRAITS)
    write_table(with_warnings(summary, doubts), folder / "summary.csv")
    costs = [_cost(started), *checkpoint.costs_elsewhere()]
    seconds = sum(cost["seconds"] for cost in costs) + (finished["seconds"] if finished else 0)
    record = {
        "format_version": stored.FORMAT_VERSION,
        "model": settings.model.label,
        "seed": settings.seed,
        "input_hash": identity["input_hash"],
        "settings": settings.model_dump(mode="json"),
        "versions": versions(),
        "device": jax.devices()[0].device_kind,
        "backend": hardware.backend,
        "sampler": settings.sampler,
        "parallel_chains": hardware.threads,
        "shards": shards,
        "draws": sampling.draws - discarded,
        "discarded": discarded,
        "seconds": round(seconds, 1),
        "peak_memory_mb": max(cost["peak_memory_mb"] for cost in costs),
        "divergences": diagnosis.divergences,
        "grade": diagnosis.grade,
        "unidentified": [doubt._asdict() for doubt in doubts],
        "advice": diagnosis.advice(sampling),
    }
    write_json(record, folder / "run.json")  # last, because it marks the fit as finished
    if checkpoint_folder:
        checkpoint.remove()
    return stored.StoredFit(folder)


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
    _, settings, design, choices, identity = laid_out(
        table, settings, checkpoint_folder, checkpoint_folder
    )
    model, checkpoint = build_model(design, settings.model), Checkpoint(checkpoint_folder, identity)
    hardware = _hardware(settings, 1, 1, shards)
    budget = Budget.of(model, hardware.backend, settings.sampler)
    budget.require(settings.sampling, hardware, checkpoint_folder, checkpoint.bytes_used())
    run = Run(model, training_part(choices, design), settings, checkpoint, hardware)
    run.sample(max(settings.sampling.draws, checkpoint.planned_draws), only=place)
    checkpoint.chain(*place).save_cost(_cost(started))


def discard(folder: Path, also: Sequence[str] = ()) -> None:
    """Removes a finished or unfinished fit, and nothing else that the folder holds."""
    for name in (*stored.FIT_FILES, *stored.OPTIONAL_FILES, *also):
        (folder / name).unlink(missing_ok=True)
    if (folder / "checkpoint" / MANIFEST).exists():
        shutil.rmtree(folder / "checkpoint")


def _hardware(settings: FitSettings, chains: int, threads: int | None, shards: int) -> Hardware:
    hardware = Hardware(resolve_backend(settings.backend, shards), chains, shards)
    if hardware.together:
        return hardware
    return hardware._replace(threads=min(threads or cores(), chains))


def _cost(started: float) -> dict[str, float]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak // (2**20 if sys.platform == "darwin" else 2**10)
    return {"seconds": time.monotonic() - started, "peak_memory_mb": megabytes}
