"""Completes a fit's settings from its table, for the Python interface and the command alike."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hdflogit.inference.identity import finished_run
from hdflogit.inference.storage.checkpoint import read_manifest
from hdflogit.inference.storage.folder import CHECKPOINT
from hdflogit.inference.storage.migrations import earlier_defaults
from hdflogit.models.priors import with_priors
from hdflogit.panel.shared_trips import has_shared_trips
from hdflogit.panel.trips import choices_in
from hdflogit.support.catalogue import MODELS, has_term
from hdflogit.support.errors import InputError
from hdflogit.support.keywords import take
from hdflogit.support.settings import (
    Coding,
    DriftPrior,
    FactorPrior,
    FitSettings,
    ModelSpec,
    Sampling,
    Series,
)
from hdflogit.tables.columns import PRICE, UNITS
from hdflogit.tables.prepare import Prepared

# A trend needs two periods to be fitted to.
FEWEST_PERIODS_FOR_TDF = 2


def settings_for(
    prepared: Prepared, given: Mapping[str, Any], series: Series, folder: Path | None, source: str
) -> FitSettings:
    """`given` holds only the keywords of `fit` that the user named, and `source` says where.

    `folder` may hold a fit that is to go on.
    """
    given = {n: own for n, own in given.items() if not (n == "trip_effects" and own is None)}
    values = {**_defaults(prepared, given), **given}
    if folder and (begun := finished_run(folder) or read_manifest(folder / CHECKPOINT)):
        values |= _kept_from(FitSettings.model_validate(begun["settings"]), values, given, folder)
    prior = take(FactorPrior, values) | take(DriftPrior, values)
    priors = values.pop("priors", {})
    name, factors, unit = (values.pop(key, None) for key in ("model", "factors", "period_unit"))
    prepared.require_time(name)
    model = ModelSpec.values(name, factors, prior, unit)
    model |= {"covariance": values.pop("covariance", None), "drivers": series}
    sections = {"model": model, "coding": take(Coding, values), "sampling": take(Sampling, values)}
    settings = FitSettings.parse(values | sections, source)
    if prepared.calendar_codes and (settings.model.is_dynamic or settings.demand):
        raise InputError(f"{prepared.path}: {prepared.calendar_codes}")
    return settings.model_copy(update={"model": with_priors(settings.model, priors, source)})


def _defaults(prepared: Prepared, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that follow from the table, or from other settings."""
    coding = Coding.model_construct(**take(Coding, dict(given)))
    has_our_prices = prepared.is_from_purchases and PRICE in prepared.covariates
    can_be_graded = given.get("chains") != 1
    model = given.get("model") or _default_model(prepared, given)
    return {
        "model": model,
        "trip_effects": has_term(model, "Drift") and has_shared_trips(choices_in(prepared.table)),
        "period_unit": prepared.period_unit,
        "demand": UNITS in prepared.table,
        "relative_price": has_our_prices and coding.suits_relative_price,
        "until": "usable" if "draws" not in given and can_be_graded else None,
    }


def _default_model(prepared: Prepared, given: Mapping[str, Any]) -> str:
    if given.keys() & {"factors", *FactorPrior.model_fields}:
        return "hdf"
    if given.keys() & DriftPrior.model_fields:
        return "tdf"
    holdout = given.get("holdout")
    training = prepared.table["period"].nunique() - (holdout if isinstance(holdout, int) else 0)
    return "tdf" if training >= FEWEST_PERIODS_FOR_TDF else "cml"


def _kept_from(
    begun: FitSettings, values: Mapping[str, Any], given: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """A fit goes on as it began, though the defaults have changed since."""
    kept = {name: own for name, own in earlier_defaults(begun).items() if name not in given}
    name = kept.get("model", values["model"])
    if name != begun.model.name:
        return {}
    usual = {
        "centre_factors": has_term(name, "Factors"),
        "covariance": MODELS[name].covariance,
        "household_draws": Sampling().household_draws,
    }
    if kept := {key: own for key, own in kept.items() if own != (usual | dict(values))[key]}:
        logging.getLogger(__name__).warning(
            "The fit in %s keeps the settings that it began with: %s. For today's defaults, fit "
            "into another folder.",
            *(folder, ", ".join(f"{key}={own!r}" for key, own in kept.items())),
        )
    return kept
