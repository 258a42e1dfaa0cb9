"""The Python interface's functions. Their docstrings are their part of the reference."""

import logging
import shutil
import weakref
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TypeAlias

import pandas as pd

from hdflogit.analysis.side_by_side import side_by_side
from hdflogit.demand.fitting import choices_in, fit_table
from hdflogit.design.coding import build_design
from hdflogit.fitted import Fit
from hdflogit.inference import devices
from hdflogit.inference.unused import unused_in_fit
from hdflogit.models.priors import with_priors
from hdflogit.panel.held_occasions import with_holdout
from hdflogit.prediction.new_tables import with_later_drivers
from hdflogit.support.settings import (
    READ_BY_CODING,
    Backend,
    Coding,
    Covariance,
    Device,
    DriftPrior,
    FactorPrior,
    FitSettings,
    ModelSpec,
    PeriodUnit,
)
from hdflogit.tables.account import give_account
from hdflogit.tables.prepare import Prepared, prepare, source_name
from hdflogit.tables.settings import TableOptions

Table: TypeAlias = pd.DataFrame | str | Path


def read_table(data: Table, *, period_unit: PeriodUnit = "quarter", **options: Any) -> pd.DataFrame:
    """Turns a long or wide table, as a DataFrame or a file, into the choice table.

    Dates are grouped by `period_unit`, and the `options` are the flags of `hdflogit prepare`.
    Returns a row for each occasion and brand on offer: `household, category, occasion, period,
    brand, chosen`, and then the covariates.
    """
    given = {name: options.pop(name) for name in READ_BY_CODING if name in options}
    return _prepare(data, period_unit, options, Coding.parse(given, "The call of read_table")).table


def fit(
    data: Table,
    model: str = "hdf",
    *,
    factors: Sequence[int] | None = None,
    priors: Mapping[str, float] | None = None,
    covariance: Covariance | None = None,
    drivers: Table | None = None,
    demand: bool = False,
    units: str | None = None,
    holdout: int = 0,
    holdout_last: int = 0,
    holdout_random: int = 0,
    seed: int = 0,
    period_unit: PeriodUnit = "quarter",
    folder: str | Path | None = None,
    backend: Backend = "auto",
    device: Device = "auto",
    shards: int = 1,
    **options: Any,
) -> Fit:
    """Fits `mnl`, `cml`, `hdf`, `gpdh` or `tdf` to any table that `read_table` reads unaided.

    `factors` counts HDF's global, category and individual factors. `priors` sets constants of the
    priors, such as {"mu_alpha_sd": 1}. `holdout` is the number of last periods that are forecast
    and not fitted. The `options` are the keys of the config's sections `sampling.MODEL`, `coding`,
    `hdf` and `tdf`.

    `covariance` is the prior of the correlations between coefficients: `linked`, which is TDF's
    default, or `full`. `drivers` is a table of outside series, with a column `period` or `date`.

    With `demand`, the occasions are trips, and whether and how many they buy is modelled too.
    `units` names the column of how many.

    In a `folder` the fit lasts, resumes and can be extended. Without one, `Fit.save` keeps it.
    """
    prior = {**_take(options, FactorPrior), **_take(options, DriftPrior)}
    coding = _take(options, Coding)
    spec = ModelSpec.values(model, factors, prior, period_unit)
    values: dict[str, Any] = {
        "model": spec | {"covariance": covariance},
        "sampling": options,
        "coding": coding,
        "backend": backend,
        "demand": demand,
    }
    values |= {"holdout": holdout, "holdout_last": holdout_last, "holdout_random": holdout_random}
    settings = FitSettings.parse(values | {"seed": seed}, "The call of fit")
    with_constants = with_priors(
        settings.model, priors or {}, "The call of fit", drivers is not None
    )
    settings = settings.model_copy(update={"model": with_constants})
    devices.use_device(device)
    of_trips = {"demand": demand, "units": units}
    prepared = _prepare(data, period_unit, of_trips, settings.coding, bool(holdout_last))
    prepared.require_time(model, source_name(data), drivers is not None)
    with_drivers = dict(settings.model) | {"drivers": prepared.series(drivers, period_unit)}
    settings = FitSettings.parse(dict(settings) | {"model": with_drivers}, "The call of fit")
    design = build_design(
        *with_holdout(choices_in(prepared.table, settings), settings), settings.coding
    )
    for warning in unused_in_fit(settings, design):
        logging.getLogger(__name__).warning(warning)
    run = partial(fit_table, prepared.table, settings, shards=shards, reading=prepared.reading)
    if folder is not None:
        return Fit(run(Path(folder)).folder)
    scratch = Path(mkdtemp(prefix="hdflogit-"))
    try:
        run(scratch, scratch / "checkpoint")
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    fitted = Fit(scratch)
    weakref.finalize(fitted, shutil.rmtree, scratch, ignore_errors=True)
    return fitted


def load(folder: str | Path, *, drivers: Table | None = None) -> Fit:
    """Opens the fit that `Fit.save`, `hdflogit fit` or the workflow wrote in that folder.

    `drivers` gives the values of its drivers in later periods, for forecasts.
    """
    fitted = Fit(Path(folder))
    if drivers is not None:
        fitted._fit = with_later_drivers(fitted._fit, drivers)
    return fitted


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The scores of these fits of one table, by name, and each one's difference from the first.

    Returns `split, category, metric, fit, model, value, lower, upper`, and the `difference` from
    the fit called `versus`, whose interval resamples the same households for both.
    """
    return side_by_side({str(name): fitted._fit for name, fitted in fits.items()})


def _prepare(
    data: Table,
    period_unit: PeriodUnit,
    options: dict[str, Any],
    coding: Coding,
    ordered: bool = False,
) -> Prepared:
    rest = {"period_unit": period_unit, "coding": coding, "ordered": ordered}
    parsed = TableOptions.from_keywords(options, "The call of read_table", **rest)
    prepared = prepare(data if isinstance(data, pd.DataFrame) else Path(data), parsed)
    give_account(prepared, source_name(data), period_unit, stacklevel=4)
    return prepared


def _take(options: dict[str, Any], section: Any) -> Mapping[str, Any]:
    return {name: options.pop(name) for name in section.model_fields if name in options}
