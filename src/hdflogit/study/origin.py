"""Recognises results that were made in another folder, so that they are used as they stand.

Snakemake judges by timestamps and by its notes in .snakemake, and a copy loses both.
"""

import logging
import uuid
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from hdflogit.inference.storage.migrations import current_settings
from hdflogit.panel.trips import FACTS
from hdflogit.study.config import Study
from hdflogit.study.inputs import raw_files_exist
from hdflogit.support.errors import InputError
from hdflogit.support.files import read_json, write_json, write_text
from hdflogit.support.settings import HABIT_FIT, FitSettings

FORMAT_VERSION = 3
ORIGIN = Path("data", "origin.json")
TRIPS = Path("data", "trips", FACTS)
DRIVERS = Path("data", "drivers.json")
FOLDER_ID = Path(".snakemake", "hdflogit-folder")
DATA_SETTINGS = {
    *("source", "years", "brand_column", "columns", "format", "table", "simulation"),
    *("categories", "calendar", "activity", "stores", "offers", "merchandising", "no_purchase"),
}
_REMEDY = (
    "Give the config that made them, or start afresh: move the folder away, or set `study` to "
    "another name."
)


def data_settings(study: Study) -> dict[str, Any]:
    seed = {"seed"} if study.source == "simulated" else set()
    return study.model_dump(mode="json", include=DATA_SETTINGS | seed)


def write_origin(settings: dict[str, Any], path: Path) -> None:
    if not FOLDER_ID.exists():
        write_text(uuid.uuid4().hex, FOLDER_ID)
    origin = {"format_version": FORMAT_VERSION, "folder": FOLDER_ID.read_text()}
    write_json(origin | {"settings": settings}, path)


def stored_fits(study: Study, results: Path) -> list[Path] | None:
    """The finished fits, if the results are to be used as they stand. Otherwise None."""
    if not (results / ORIGIN).exists():
        if study.stored_fits:
            raise InputError(
                f"stored_fits is set, but {results / ORIGIN} does not exist. Copy the study's "
                "folders `data` and `fits`, and any of `screening`, `validation` and `placebo`."
            )
        return None
    origin = read_json(results / ORIGIN)
    made_here = FOLDER_ID.exists() and FOLDER_ID.read_text() == origin["folder"]
    if made_here and not study.stored_fits and raw_files_exist(study):
        return None
    if origin["format_version"] > FORMAT_VERSION:
        raise InputError(f"{results} was written by a newer hdflogit. Upgrade to open it.")
    if study.drivers and not (results / DRIVERS).exists():
        logging.getLogger(__name__).warning(
            "%s holds no drivers, so the config's are not used.", results
        )
    if changed := _changed(as_stored(study, results), origin):
        raise InputError(f"{results} holds stored data with other {', '.join(changed)}. {_REMEDY}")
    folders = [run.parent for run in sorted(results.glob("*/*/run.json"))]
    if origin["format_version"] > 1:  # an older fit is left over from before the data was remade
        folders = [
            found for found in folders if read_json(found / "run.json")["format_version"] > 1
        ]
    for folder in folders:
        _require_same_settings(as_stored(study, results), folder)
    return folders


def as_stored(study: Study, results: Path) -> Study:
    """Earlier formats come from the defaults of their time, which the config no longer states.

    Those are the paper's index, a price in money, full covariances and no demand; and in format 1
    also published factors and the paper's rule of selection.
    """
    origin = read_json(results / ORIGIN)
    if not (results / DRIVERS).exists():
        simulation = study.simulation.model_copy(update={"recession_effect": 0})
        study = study.model_copy(update={"drivers": None, "simulation": simulation})
    if not (results / TRIPS).exists():
        study = study.model_copy(update={"demand": False})
    if origin["format_version"] > 2:
        return study
    weights = study.offers.weights.replace("ces", origin["settings"]["offers"]["weights"])
    earlier = {
        "offers": study.offers.model_copy(update={"weights": weights}),
        "coding": study.coding.model_copy(update={"relative_price": False}),
        "covariance": "full",
    }
    study = study.model_copy(update=earlier)
    if origin["format_version"] > 1:
        return study
    chosen = results / "selection.json"
    metric = read_json(chosen)["metric"] if chosen.exists() else "accuracy"
    rule = {"metric": metric, "rule": "best", "screening": False}
    return study.model_copy(
        update={
            "hdf": study.hdf.model_copy(update={"centre_factors": False}),
            "selection": study.selection.model_copy(update=rule),
        }
    )


def _changed(study: Study, origin: dict[str, Any]) -> list[str]:
    """The data settings that differ. Parsing the stored ones fills in any newer defaults."""
    stored = origin["settings"]
    kinds: dict[str, Any] = {name: Study.model_fields[name].annotation for name in sorted(stored)}
    then = {name: TypeAdapter(kind).validate_python(stored[name]) for name, kind in kinds.items()}
    return [name for name, value in then.items() if value != getattr(study, name)]


def _require_same_settings(study: Study, folder: Path) -> None:
    run = read_json(folder / "run.json")
    stored = FitSettings.model_validate(current_settings(run["settings"]))
    if stored.demand:
        has_own_habit = stored.coding.habit and not study.coding.habit
        asked = study.demand_settings(HABIT_FIT if has_own_habit else stored.model.name)
    else:
        asked = study.fit_settings(folder.name, folder.parent.name)
    # The drivers are stored with the data, and stand as that does.
    model = asked.model.decided().model_copy(update={"drivers": stored.model.drivers})
    asked = asked.model_copy(update={"model": model})
    # Earlier defaults asked for more draws, and a longer fit serves as well.
    longer = {"draws": max(stored.sampling.draws, asked.sampling.draws)}
    asked = asked.model_copy(update={"sampling": asked.sampling.model_copy(update=longer)})
    # A short table may have allowed less holdout than was asked for.
    free = {"backend", *["holdout"] * (study.source == "table")}
    if run["format_version"] == 1:  # the default lengths were others; the outputs state the fit's
        free.add("sampling")
    if changed := [n for n, value in asked if n not in free and getattr(stored, n) != value]:
        raise InputError(f"{folder} holds a stored fit with other {', '.join(changed)}. {_REMEDY}")
