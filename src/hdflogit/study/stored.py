"""Sets a config beside the fits of stored data, to tell which of them stand as they are."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow.parquet import read_schema

from hdflogit.demand.fitting import changed_in_parts
from hdflogit.inference.extending import changed_sampling
from hdflogit.inference.storage.folder import FITTED_TABLE
from hdflogit.inference.storage.stored import fit_file, read_run
from hdflogit.study.config import PAPER_MODELS, CovarianceByModel, Study, default_study
from hdflogit.study.earlier import UNKNOWN, code_of
from hdflogit.study.groups import settings_of, table_of
from hdflogit.support.settings import DEMAND_FIT, HABIT_FIT, FitSettings


def earlier_defaults(study: Study, fits: Sequence[Path]) -> Iterator[tuple[str, Any]]:
    """By the config's dotted key, what earlier releases' fits hold where defaults have changed."""
    fits = [fit for fit in fits if code_of(fit) == UNKNOWN and fit.name != DEMAND_FIT]
    groups, labels = {fit.parent.name for fit in fits}, {fit.name for fit in fits}
    if any(label.startswith("hdf") for label in labels) and "validation" not in groups:
        yield "selection.validation_periods", 0
    if "screening" in groups and not study.selection.screening:
        usual = default_study().selection
        yield from ((f"selection.{k}", getattr(usual, k)) for k in ("screening", "metric", "rule"))
    for folder in fits:
        settings = FitSettings.model_validate(read_run(folder)["settings"])
        model, coding, group = settings.model, settings.coding, folder.parent.name
        if bool(coding.relative_price) != study.has_relative_price:
            yield "coding.relative_price", not study.has_relative_price
        yield "coding.scale_covariates", coding.scale_covariates
        if model.name in CovarianceByModel.model_fields:
            yield f"covariance.{model.name}", "linked" if model.is_linked else "full"
        if model.name == "tdf":
            yield "coding.trip_effects", False
        if folder.name == HABIT_FIT:
            yield "loyalty_fit", False
        if model.name == "hdf":
            yield "hdf.centre_factors", model.hdf.centre_factors
        is_screened = group == "screening" or (group == "validation" and study.selection.screening)
        if study.effort == 1 and (is_screened or group == "fits"):
            role = "screening" if is_screened else model.name
            asked = study.sampling_at_full_effort(role)
            if study.sampler and role in PAPER_MODELS:
                yield "sampler", settings.sampling.sampler
            for name, value in settings.sampling:
                if value != getattr(asked, name):
                    yield f"sampling.{role}.{name}", value


def is_of_stored_data(folder: Path) -> bool:
    """False for a fit that is left over from before the data was last made."""
    name = table_of(folder.parent.name)
    has_rivals_fit = (folder.parents[1] / "fits" / HABIT_FIT).exists()
    if folder.parent.name == "placebo" and has_rivals_fit and code_of(folder) == UNKNOWN:
        return False  # it has other terms than that fit, which gets a placebo of its own
    if not (path := folder.parents[1] / "data" / f"{name}.parquet").exists():
        return True  # the study derives it from the choices when it is needed
    # The ids are slow to read at every start, and no other table has all the same numbers.
    numbers = list(read_schema(path).empty_table().to_pandas().select_dtypes("number"))
    with fit_file(folder, FITTED_TABLE) as fitted:
        if not set(numbers) <= set(read_schema(fitted).names):
            return False
        found = pd.read_parquet(fitted, columns=numbers)
    return found.equals(pd.read_parquet(path, columns=numbers))


def changed_fit_settings(study: Study, folder: Path) -> list[str]:
    """Those in which the config differs from a stored fit. `draws` means that it wants more."""
    run = read_run(folder)
    stored = FitSettings.model_validate(run["settings"])
    if stored.demand:
        has_rivals = stored.coding.habit and study.has_rivals_fit
        asked = study.demand_settings(HABIT_FIT if has_rivals else stored.model.name)
    else:
        asked = settings_of(study, folder.name, folder.parent.name)
    # The drivers are stored with the data, and stand as that does.
    model = asked.model.decided().model_copy(update={"drivers": stored.model.drivers})
    asked = asked.model_copy(update={"model": model})
    # A short table may have allowed less holdout than was asked for.
    free = {"backend", "sampling", *["holdout"] * (study.source == "table")}
    changed = [name for name, value in asked if name not in free and getattr(stored, name) != value]
    changed += changed_sampling(run, asked.sampling)
    if stored.demand:
        changed += changed_in_parts(folder, study.sampling_of("demand"))
    return list(dict.fromkeys(changed))
