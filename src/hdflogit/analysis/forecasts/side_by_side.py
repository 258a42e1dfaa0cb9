"""Sets fits of one table side by side, on the same resampled households."""

import logging
from collections.abc import Mapping

import pandas as pd

from hdflogit.analysis.forecasts.metrics import differences, metrics
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import RUNNING, predict
from hdflogit.support.errors import InputError
from hdflogit.support.grades import worst
from hdflogit.tables.columns import OCCASION

COLUMNS = ["split", "category", "metric", "fit", "model", "value", "lower", "upper", "versus"]
COLUMNS += ["difference", "difference_lower", "difference_upper", "grade"]
SEED = 0  # of the resampling, so that the order of the fits does not matter

log = logging.getLogger(__name__)


def side_by_side(fits: Mapping[str, StoredFit]) -> pd.DataFrame:
    """Each fit's scores, and its difference from the first that has scores of that kind."""
    if len(fits) < 2:
        raise InputError("A comparison needs two different fits or more.")
    predictions = {name: predict(fit) for name, fit in fits.items()}
    _require_same_choices(predictions)
    held = next(iter(fits.values())).design.holdout_periods
    if not held:
        log.warning("Nothing was held out, so these scores favour the most flexible model.")
    tables = []
    for split in ("holdout", RUNNING) if held else ("train",):
        rows = {
            name: predicted[predicted["split"] == split] for name, predicted in predictions.items()
        }
        if rows := {name: predicted for name, predicted in rows.items() if len(predicted)}:
            tables.append(_of_one_kind(rows, fits))
    return pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS)


def _of_one_kind(rows: Mapping[str, pd.DataFrame], fits: Mapping[str, StoredFit]) -> pd.DataFrame:
    first, *others = rows
    tables = []
    for name, predicted in rows.items():
        table = metrics(predicted, SEED).assign(fit=name, model=fits[name].run["model"])
        if name in others:
            gaps = differences({name: predicted, first: rows[first]}, SEED)
            gaps = gaps[gaps["model"] == name].drop(columns="model")
            ends = {"lower": "difference_lower", "upper": "difference_upper"}
            table = table.merge(gaps.rename(columns={"value": "difference", **ends}))
        tables.append(table.assign(grade=worst(fits[n].run["grade"] for n in (first, name))))
    return pd.concat(tables)


def _require_same_choices(predictions: Mapping[str, pd.DataFrame]) -> None:
    keys = [*OCCASION, "brand", "split"]
    (first, reference), *others = (
        (
            name,
            predicted.loc[predicted["split"] != RUNNING, keys].sort_values(keys, ignore_index=True),
        )
        for name, predicted in predictions.items()
    )
    for name, occasions in others:
        if not occasions[keys[:-1]].equals(reference[keys[:-1]]):
            raise InputError(f"{name} and {first} are fits of different choices. Fit one table.")
        if not occasions.equals(reference):
            raise InputError(f"{name} and {first} hold out different choices. Give one holdout.")
