"""Fits which brand first, and then whether and how many given it, as one stored fit."""

import hashlib
import logging
import os
import shutil
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.demand import parts
from hdflogit.demand.history import History
from hdflogit.demand.verdict import verdicts
from hdflogit.demand.weekly import WEEKS, weekly_sales
from hdflogit.inference import fitting
from hdflogit.inference.extending import (
    can_go_on,
    changed_sampling,
    leave_last_states,
    restore_chains,
    same_fit,
)
from hdflogit.inference.identity import Extension, prepare_fit
from hdflogit.inference.storage.checkpoint import Checkpoint
from hdflogit.inference.storage.folder import (
    CHECKPOINT,
    DEMAND_PARTS,
    DEMAND_SUMMARY,
    FIT_FILES,
    OPTIONAL_FILES,
    RECORD,
    held,
    staged,
)
from hdflogit.inference.storage.stored import StoredFit, read_run
from hdflogit.panel.trips import Trips, choices_in, purchases_of, trips_of
from hdflogit.support.errors import InputError
from hdflogit.support.files import write_json, write_table
from hdflogit.support.grades import worst
from hdflogit.support.settings import Coding, FitSettings, ModelSpec, Sampling
from hdflogit.tables.columns import FIXED

MOST_LATER_DAYS = 91

log = logging.getLogger(__name__)


def fit_table(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    checkpoint: Path | None = None,
    shards: int = 1,
    **options: Any,
) -> StoredFit:
    """As `inference.fitting.fit`, for a user's prepared table with or without demand."""
    if not settings.demand:
        return fitting.fit(
            choices_in(table), settings, folder, checkpoint, shards=shards, **options
        )
    trips = trips_of(table, settings.model.period_unit, settings.coding)
    panel = table[["household", *settings.coding.household_columns]].drop_duplicates()
    extension = with_demand(trips, settings.sampling, shards=shards)._replace(panel=panel)
    return fitting.fit(
        purchases_of(table),
        settings,
        folder,
        checkpoint,
        shards=shards,
        extension=extension,
        **options,
    )


def with_demand(
    trips: Trips,
    sampling: Sampling,
    in_study: bool = False,
    earlier: Path | None = None,
    **hardware: int,
) -> Extension:
    """`sampling` is that of the two further parts.

    A study keeps no checkpoints, so `in_study` the parts leave their chains' last states instead.
    They go on from those of the `earlier` fit with demand, where its parts are the same.
    """
    bought = trips.purchases.groupby("category")["trip"].nunique()
    counts = trips.trips["category"].value_counts()
    if always := [name for name in bought.index if bought[name] >= counts[name]]:
        raise InputError(
            f"In category '{always[0]}' every trip bought, so nothing tells whether one does. Add "
            "the trips that bought nothing, as occasions with no chosen row, or leave out --demand."
        )
    if never := [name for name in counts.index if name not in bought]:
        raise InputError(f"In category '{never[0]}' no trip bought anything. Remove its rows.")
    complete = partial(
        _add_parts,
        trips=trips,
        sampling=sampling,
        in_study=in_study,
        earlier=earlier,
        hardware=hardware,
    )
    return Extension(digest=trips.digest(), complete=complete)


def build_on(
    brands: StoredFit, extension: Extension, folder: Path, checkpoint: Path, **notes: Any
) -> StoredFit:
    """A fit with demand, from a finished fit of the brands, which stays as it is.

    The `notes` go into its run.json.
    """
    assert extension.complete
    started = time.monotonic()
    with held(folder), staged(folder) as results:
        for name in (*FIT_FILES, *OPTIONAL_FILES):
            if name != RECORD and (brands.folder / name).exists():
                _link_or_copy(brands.folder / name, results / name)
        run = brands.run | {"settings": brands.run["settings"] | {"demand": True}} | notes
        run = extension.complete(StoredFit(results, run), checkpoint)
        write_json(
            run | {"seconds": round(run["seconds"] + time.monotonic() - started, 1)},
            results / RECORD,
        )
    shutil.rmtree(checkpoint, ignore_errors=True)
    return StoredFit(folder)


def changed_in_parts(folder: Path, asked: Sampling) -> list[str]:
    """As `changed_sampling`, for the parts of the fit with demand in that folder."""
    runs = (read_run(record.parent) for record in folder.glob(f"{DEMAND_PARTS}/*/{RECORD}"))
    return [name for run in runs for name in changed_sampling(run, _of_a_part(asked))]


def _of_a_part(sampling: Sampling) -> Sampling:
    return sampling.model_copy(update={"sampler": "structured"})


def _add_parts(
    brands: StoredFit,
    checkpoint: Path,
    trips: Trips,
    sampling: Sampling,
    in_study: bool,
    earlier: Path | None,
    hardware: Mapping[str, Any],
) -> dict[str, Any]:
    """Writes them into the brands' folder, and returns the run.json of the whole."""
    design, folder = brands.design, brands.folder / DEMAND_PARTS
    asked, used = {}, 0
    for place, category in enumerate(design.categories):
        history, cap = History.of(trips, design, place), trips.facts["capped"][category.name]["cap"]
        facts = (trips.facts["dated"], cap, len(trips.purchases))
        asked[category.name] = parts.questions_of(brands, place, history, *facts)
        used += len(history.day)
    if unused := len(trips.trips) - used:
        log.warning("%s trips are left out, since nobody bought in their period.", f"{unused:,}")

    fits = {}
    for name in (parts.INCIDENCE, parts.QUANTITY):
        tables = {category: getattr(questions, name) for category, questions in asked.items()}
        if any(map(len, tables.values())):
            log.info("Going on to the %s of purchases", name)
            table = parts.as_choice_table(tables, design)
            before = earlier / DEMAND_PARTS / name if earlier else None
            working = checkpoint / DEMAND_PARTS / name
            fitted = _fit_part(table, brands, sampling, working, before, hardware)
            (folder / name).mkdir(parents=True)
            for file in FIT_FILES:
                _link_or_copy(fitted.folder / file, folder / name / file)
            if in_study:
                leave_last_states(fitted, fitted.folder / CHECKPOINT, folder / name)
            fits[name] = fitted
    trips.write(folder)
    scales = [
        pd.DataFrame({"category": name, "scale": q.value_scales}) for name, q in asked.items()
    ]
    write_table(pd.concat(scales), folder / parts.VALUE_SCALES)
    counts = {"trips": used, "left_out": unused, "later_days": _later_days(trips)}
    codings = {category: questions.coding for category, questions in asked.items()}
    whole = StoredFit(brands.folder, _whole(brands, fits, codings, trips.facts | counts))
    write_table(weekly_sales(whole), whole.folder / WEEKS)
    verdicts(whole)  # which go into its run.json
    return whole.run


def _later_days(trips: Trips) -> float:
    """How far 'later' reaches, unless a scenario says. The data tell little of what lies beyond."""
    quarter = float(np.ptp(trips.trips["day"])) / 4
    return min(quarter, MOST_LATER_DAYS) if trips.facts["dated"] else quarter


def _fit_part(
    table: pd.DataFrame,
    brands: StoredFit,
    sampling: Sampling,
    folder: Path,
    earlier: Path | None,
    hardware: Mapping[str, Any],
) -> StoredFit:
    """Resumes or extends what `folder` holds, or the `earlier` part of a study.

    It starts afresh if further draws of the brands have changed its table.
    """
    coding = Coding(
        reference_brands=dict.fromkeys(table["category"].unique(), parts.NO),
        fixed=tuple(name for name in table if name not in FIXED),
    )
    settings = FitSettings(
        model=ModelSpec(name="cml"),
        sampling=_of_a_part(sampling),
        coding=coding,
        seed=brands.settings.seed,
        backend=brands.settings.backend,
    )
    key = hashlib.sha256(pd.util.hash_pandas_object(table).to_numpy().tobytes()).hexdigest()[:12]
    for outdated in set(folder.glob("*")) - {folder / key}:
        shutil.rmtree(outdated)
    extension = Extension(pd.DataFrame({"household": brands.design.households}), is_derived=True)
    if earlier and can_go_on(earlier):
        saved = folder / key / CHECKPOINT
        identity = prepare_fit(table, settings, earlier, saved, extension).identity
        if fit := same_fit(earlier, identity):
            restore_chains(fit, Checkpoint(saved, identity))
    return fitting.fit(table, settings, folder / key, extension=extension, **hardware)


def _whole(
    brands: StoredFit,
    fits: Mapping[str, StoredFit],
    codings: Mapping[str, parts.PartCoding],
    facts: Mapping[str, Any],
) -> dict[str, Any]:
    """Gives all parts one grade, and one table of diagnostics."""
    runs = {"brand": brands.run} | {name: fit.run for name, fit in fits.items()}
    grade = worst(run["grade"] for run in runs.values())
    kinds = [brands.result("diagnostics.csv")]
    for name, fit in fits.items():
        rows = fit.result("diagnostics.csv")
        kinds.append(rows.assign(quantity=f"{name}: " + rows["quantity"]))
    tables = {
        DEMAND_SUMMARY: pd.concat(_summary(name, fit, codings) for name, fit in fits.items()),
        **{name: brands.result(name) for name in brands.run["rows"] if name != "diagnostics.csv"},
    }
    tables = {
        name: rows.assign(grade=grade) for name, rows in tables.items() if "grade" in rows
    } | {"diagnostics.csv": pd.concat(kinds)}
    for name, rows in tables.items():
        write_table(rows, brands.folder / name)
    advice = (
        f"For the {name} part: {run['advice']}" for name, run in runs.items() if run["advice"]
    )
    return brands.run | {
        "grade": grade,
        "advice": " ".join(advice) or brands.run["advice"],
        "divergences": sum(run["divergences"] for run in runs.values()),
        "rows": brands.run["rows"] | {name: len(rows) for name, rows in tables.items()},
        "demand": {
            **facts,
            "parts": list(fits),
            "grades": {name: run["grade"] for name, run in runs.items()},
            "categories": {name: coding.model_dump() for name, coding in codings.items()},
        },
    }


def _summary(name: str, fit: StoredFit, codings: Mapping[str, parts.PartCoding]) -> pd.DataFrame:
    """A part's population means, as if no trip had been sampled, and without the idle terms."""
    rows = fit.result("summary.csv")
    if "warning" in rows:
        rows = rows[~rows.pop("warning").fillna("").str.contains("never differs")]
    if name == parts.INCIDENCE:
        sign = rows["term"].map({parts.INTERCEPT: 1, "again": -1}).fillna(0)
        shift = sign * rows["category"].map(lambda category: codings[category].need_offset)
        rows = rows.assign(
            **{column: rows[column] + shift for column in ("mean", "lower", "upper")}
        )
    rows = rows.assign(term=rows["term"].replace(parts.INTERCEPT, parts.INTERCEPT_NAMES[name]))
    return rows.assign(part=name)[["part", *rows]]


def _link_or_copy(source: Path, target: Path) -> None:
    """A fit's files are replaced and never edited, so two folders may share them."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
