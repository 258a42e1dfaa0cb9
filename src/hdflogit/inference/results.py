"""What a fit writes once its chains are long enough."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from hdflogit.design.control import strength
from hdflogit.design.identification import Unidentified, with_warnings
from hdflogit.inference.chains.advancing import household_draw_indices
from hdflogit.inference.chains.rounds import Outcome
from hdflogit.inference.chains.run import Hardware, Run
from hdflogit.inference.diagnostics import summarise, summarise_drivers, summarise_traits
from hdflogit.inference.first_stage import add_first_stage
from hdflogit.inference.identity import PreparedFit
from hdflogit.inference.storage import stored
from hdflogit.inference.storage.folder import (
    DRIVERS,
    FIRST_STAGE,
    FITTED_TABLE,
    HOUSEHOLDS,
    HOUSEHOLDS_REMOVED,
    TRAITS,
)
from hdflogit.inference.storage.posterior import write_households
from hdflogit.models.model import Model
from hdflogit.models.priors import prior_table
from hdflogit.support.files import write_json, write_table
from hdflogit.support.versions import versions


def write_results(
    folder: Path,
    prepared: PreparedFit,
    run: Run,
    outcome: Outcome,
    doubts: Sequence[Unidentified],
    with_households: bool,
) -> dict[str, int]:
    """Completes a folder that holds posterior.nc, but for run.json. Returns each CSV's rows."""
    design, draws, (sampling, discarded, diagnosis, _) = (
        prepared.design,
        folder / "posterior.nc",
        outcome,
    )
    tables = {"diagnostics.csv": diagnosis.table}
    if design.first_stages:
        add_first_stage(draws, prepared.table, design, prepared.settings.seed)
        tables[FIRST_STAGE] = strength(design.first_stages)
    if with_households:
        is_scaled = prepared.settings.coding.scale_covariates
        write_households(folder / HOUSEHOLDS, run.model, sampling, run.files, discarded, is_scaled)
    else:
        draws_kept = [d - discarded for d in household_draw_indices(sampling) if d >= discarded]
        write_json({"draws": draws_kept}, folder / HOUSEHOLDS_REMOVED)
    write_table(prepared.table, folder / FITTED_TABLE)
    write_json(design.model_dump(mode="json"), folder / "design.json")
    with stored.open_group(draws, "posterior") as posterior:
        estimates = {"summary.csv": summarise(posterior)}
        if run.model.regressors.names:
            estimates[TRAITS] = summarise_traits(posterior)
        if run.model.drivers:
            estimates[DRIVERS] = summarise_drivers(posterior)
    for name, rows in estimates.items():
        tables[name] = with_warnings(rows.assign(grade=diagnosis.grade), doubts)
    for name, rows in tables.items():
        write_table(rows, folder / name)
    return {name: len(rows) for name, rows in tables.items()}


def run_record(
    prepared: PreparedFit,
    model: Model,
    hardware: Hardware,
    outcome: Outcome,
    doubts: Sequence[Unidentified],
    costs: Sequence[dict[str, float]],
) -> dict[str, Any]:
    """The content of run.json. `costs` has the seconds and the peak memory of each job."""
    settings, (sampling, discarded, diagnosis, is_apart) = prepared.settings, outcome
    return {
        "format_version": stored.FORMAT_VERSION,
        "model": settings.model.label,
        "seed": settings.seed,
        "input_hash": prepared.identity["input_hash"],
        "settings": settings.model_dump(mode="json"),
        "priors": prior_table(model).set_index("name")["value"].to_dict(),
        "versions": versions(),
        "device": jax.devices()[0].device_kind,
        "backend": hardware.backend,
        "sampler": settings.sampler,
        "parallel_chains": hardware.threads,
        "shards": hardware.shards,
        "draws": sampling.draws - discarded,
        "discarded": discarded,
        "seconds": sum(cost["seconds"] for cost in costs),
        "peak_memory_mb": max(cost["peak_memory_mb"] for cost in costs),
        "divergences": diagnosis.divergences,
        "grade": diagnosis.grade,
        "chains_apart": is_apart,
        "unidentified": [doubt._asdict() for doubt in doubts],
        "advice": diagnosis.advice(sampling),
    }
