"""The Python interface's functions. Their docstrings are their part of the reference."""

import logging
import shutil
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TypeAlias

import pandas as pd

from hdflogit.analysis.forecasts.side_by_side import side_by_side
from hdflogit.demand.fitting import fit_table
from hdflogit.design.coding import outline_design
from hdflogit.fitted import Fit
from hdflogit.inference import devices
from hdflogit.inference.defaults import settings_for
from hdflogit.inference.unused import unused_in_fit
from hdflogit.panel.held_occasions import with_holdout
from hdflogit.panel.trips import choices_in
from hdflogit.prediction.new_tables import with_later_drivers
from hdflogit.support.callers import called_from
from hdflogit.support.errors import InputError
from hdflogit.support.grades import ROUGH
from hdflogit.support.keywords import named, take
from hdflogit.support.settings import (
    READ_BY_CODING,
    Backend,
    Coding,
    Covariance,
    Device,
    PeriodUnit,
)
from hdflogit.tables.account import give_account
from hdflogit.tables.prepare import Prepared, prepare
from hdflogit.tables.settings import TableOptions

Table: TypeAlias = pd.DataFrame | str | Path


@called_from("python")
def read_table(
    data: Table, *, period_unit: PeriodUnit | None = None, **options: Any
) -> pd.DataFrame:
    """Turns a long or wide table, as a DataFrame or a file, into the choice table.

    Dates are grouped by `period_unit`, which is a quarter by default, and `fit` then knows that
    unit. The `options` are the flags of `hdflogit prepare`. Returns a row for each occasion and
    brand on offer: `household, category, occasion, period, brand, chosen`, and then the covariates.
    """
    given = {name: options.pop(name) for name in READ_BY_CODING if name in options}
    coding = Coding.parse(given, "The call of read_table")
    return _prepare(data, options | named(period_unit=period_unit), coding).to_keep()


@called_from("python")
def fit(
    data: Table,
    model: str | None = None,
    *,
    factors: Sequence[int] | None = None,
    priors: Mapping[str, float] | None = None,
    covariance: Covariance | None = None,
    drivers: Table | pd.Series | None = None,
    demand: bool | None = None,
    units: str | None = None,
    holdout: int = 0,
    holdout_last: int = 0,
    holdout_random: int = 0,
    seed: int = 0,
    period_unit: PeriodUnit | None = None,
    folder: str | Path | None = None,
    backend: Backend = "auto",
    device: Device = "auto",
    shards: int = 1,
    **options: Any,
) -> Fit:
    """Fits `mnl`, `cml`, `hdf`, `gpdh` or `tdf` to any table that `read_table` reads unaided.

    The default `model` is TDF for a table with several periods, and otherwise CML. It samples until
    it is `usable`, unless you give `draws`, and warns if it ends `rough`.

    `factors` counts HDF's global, category and individual factors. `priors` sets constants of the
    priors, such as {"mu_alpha_sd": 1}. `holdout` is the number of last periods that are forecast
    and not fitted. The `options` are the keys of the config's sections `sampling.MODEL`, `coding`,
    `hdf` and `tdf`.

    `covariance` is the prior of the correlations between coefficients: `linked`, which is TDF's
    default, or `full`. `drivers` is a table of outside series, with a column `period` or `date`.

    With `demand`, the occasions are trips, and whether and how many they buy is modelled too.
    `units` names the column of how many. A table that has such a column, as that of
    `read_receipts` does, is fitted with demand unless that is False.

    In a `folder` the fit lasts, resumes and can be extended. Without one, `Fit.save` keeps it.
    """
    source = "The call of fit"
    given = options | {"seed": seed, "backend": backend, "holdout": holdout}
    given |= {"holdout_last": holdout_last, "holdout_random": holdout_random}
    given |= named(model=model, factors=factors, priors=priors, covariance=covariance)
    reading = named(demand=demand, period_unit=period_unit)
    coding = Coding.parse(take(Coding, dict(given)), source)
    devices.use_device(device)
    prepared = _prepare(data, reading | {"units": units}, coding, bool(holdout_last))
    kept_in = None if folder is None else Path(folder)
    settings = settings_for(prepared, given | reading, prepared.series(drivers), kept_in, source)
    design = outline_design(*with_holdout(choices_in(prepared.table), settings), settings.coding)
    for warning in unused_in_fit(settings, design, prepared.knows_unit):
        logging.getLogger(__name__).warning(warning)
    run = partial(fit_table, prepared.table, settings, shards=shards, reading=prepared.reading)
    fitted = _in_scratch_folder(run) if kept_in is None else Fit(run(kept_in).folder)
    if fitted.grade == "rough":
        warnings.warn(f"{ROUGH} {fitted._fit.run['advice']}", stacklevel=3)
    return fitted


def _in_scratch_folder(run: Callable[[Path, Path], object]) -> Fit:
    """The folder lasts as long as the `Fit` does."""
    scratch = Path(mkdtemp(prefix="hdflogit-"))
    try:
        run(scratch, scratch / "checkpoint")
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    fitted = Fit(scratch)
    weakref.finalize(fitted, shutil.rmtree, scratch, ignore_errors=True)
    return fitted


@called_from("python")
def load(folder: str | Path, *, drivers: Table | pd.Series | None = None) -> Fit:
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
    data: Table, options: dict[str, Any], coding: Coding, ordered: bool = False
) -> Prepared:
    if not isinstance(data, pd.DataFrame | str | Path):
        raise InputError(f"The table must be a DataFrame or a path, not a {type(data).__name__}.")
    rest = {"coding": coding, "ordered": ordered}
    parsed = TableOptions.from_keywords(options, "The call of read_table", **rest)
    prepared = prepare(data if isinstance(data, pd.DataFrame) else Path(data), parsed)
    give_account(prepared, prepared.path, prepared.period_unit, stacklevel=5)
    return prepared
