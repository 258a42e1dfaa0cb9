"""Sets a config beside the fits of stored data, to tell which of them stand as they are."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow.parquet import read_schema

from hdflogit.demand.fitting import changed_in_parts
from hdflogit.inference.extending import changed_sampling
from hdflogit.inference.storage.folder import FITTED_TABLE
from hdflogit.inference.storage.stored import fit_file, read_run
from hdflogit.study.config import CovarianceByModel, Study, with_effort
from hdflogit.study.earlier import UNKNOWN, code_of
from hdflogit.support.settings import DEMAND_FIT, HABIT_FIT, FitSettings


def earlier_defaults(study: Study, fits: Iterable[Path]) -> Iterator[tuple[str, Any]]:
    """By the config's dotted key, what earlier releases' fits hold where defaults have changed."""
    for folder in fits:
        if code_of(folder) != UNKNOWN or folder.name == DEMAND_FIT:
            continue
        settings = FitSettings.model_validate(read_run(folder)["settings"])
        model = settings.model
        if bool(settings.coding.relative_price) != study.has_relative_price:
            yield "coding.relative_price", not study.has_relative_price
        if model.name in CovarianceByModel.model_fields:
            yield f"covariance.{model.name}", "linked" if model.is_linked else "full"
        if model.name == "hdf":
            yield "hdf.centre_factors", model.hdf.centre_factors
        if study.effort == 1 and folder.parent.name in ("fits", "screening"):
            role = model.name if folder.parent.name == "fits" else "screening"
            yield from ((f"sampling.{role}.{name}", value) for name, value in settings.sampling)


def is_of_stored_data(folder: Path) -> bool:
    """False for a fit that is left over from before the data was last made."""
    group = folder.parent.name
    name = "choices" if group in ("fits", "screening") else group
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
        has_own_habit = stored.coding.habit and not study.coding.habit
        asked = study.demand_settings(HABIT_FIT if has_own_habit else stored.model.name)
    else:
        asked = study.fit_settings(folder.name, folder.parent.name)
    # The drivers are stored with the data, and stand as that does.
    model = asked.model.decided().model_copy(update={"drivers": stored.model.drivers})
    asked = asked.model_copy(update={"model": model})
    # A short table may have allowed less holdout than was asked for.
    free = {"backend", "sampling", *["holdout"] * (study.source == "table")}
    changed = [name for name, value in asked if name not in free and getattr(stored, name) != value]
    changed += changed_sampling(run, asked.sampling)
    if stored.demand:
        changed += changed_in_parts(folder, with_effort(study.sampling.demand, study.effort))
    return list(dict.fromkeys(changed))
