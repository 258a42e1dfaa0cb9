"""The Python interface's functions. docs/python.md describes them."""

import logging
import shutil
import warnings
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TypeAlias

import pandas as pd

from hdflogit.analysis.side_by_side import side_by_side
from hdflogit.fitted import Fit
from hdflogit.formats.settings import FileFormat
from hdflogit.inference import devices, fitting
from hdflogit.support.settings import (
    READ_BY_CODING,
    Backend,
    Coding,
    Device,
    DriftPrior,
    FactorPrior,
    FitSettings,
    ModelName,
    ModelSpec,
    PeriodUnit,
)
from hdflogit.tables.account import account
from hdflogit.tables.prepare import Prepared, prepare, source_name
from hdflogit.tables.settings import TableLayout, TableOptions

Table: TypeAlias = pd.DataFrame | str | Path

log = logging.getLogger(__name__)


def read_table(data: Table, *, period_unit: PeriodUnit = "quarter", **options: Any) -> pd.DataFrame:
    """The choice table from a long or wide one. Options are the flags of `hdflogit prepare`."""
    given = {name: options.pop(name) for name in READ_BY_CODING if name in options}
    return _prepare(data, period_unit, options, Coding.parse(given, "The call of read_table")).table


def fit(
    data: Table,
    model: ModelName = "hdf",
    *,
    factors: Sequence[int] | None = None,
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
    """Options are the keys of the config's sections `sampling.MODEL`, `coding`, `hdf` and `tdf`.

    In a `folder` the fit lasts, resumes and can be extended. Without one, `save` keeps it.
    """
    prior = {**_take(options, FactorPrior), **_take(options, DriftPrior)}
    coding = _take(options, Coding)
    spec = ModelSpec.values(model, factors, prior, period_unit)
    values: dict[str, Any] = {
        "model": spec,
        "sampling": options,
        "coding": coding,
        "backend": backend,
    }
    values |= {"holdout": holdout, "holdout_last": holdout_last, "holdout_random": holdout_random}
    settings = FitSettings.parse(values | {"seed": seed}, "The call of fit")
    devices.use_device(device)
    prepared = _prepare(data, period_unit, {}, settings.coding, bool(holdout_last))
    prepared.require_time(model, source_name(data))
    if folder is not None:
        return Fit(fitting.fit(prepared.table, settings, Path(folder), shards=shards).folder)
    scratch = Path(mkdtemp(prefix="hdflogit-"))
    try:
        fitting.fit(prepared.table, settings, scratch, scratch / "checkpoint", shards=shards)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    fitted = Fit(scratch)
    weakref.finalize(fitted, shutil.rmtree, scratch, ignore_errors=True)
    return fitted


def load(folder: str | Path) -> Fit:
    """A fit that `save`, `hdflogit fit` or the workflow wrote."""
    return Fit(Path(folder))


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The scores of these fits of one table, by name, and each one's difference from the first."""
    return side_by_side({str(name): own._fit for name, own in fits.items()})


def _prepare(
    data: Table,
    period_unit: PeriodUnit,
    options: dict[str, Any],
    coding: Coding,
    ordered: bool = False,
) -> Prepared:
    values: dict[str, Any] = {
        "coding": coding,
        "ordered": ordered,
        "format": _take(options, FileFormat),
        "table": _take(options, TableLayout),
    }
    values |= {name: options.pop(name) for name in ("first_date", "no_purchase") if name in options}
    values |= {"columns": options}
    parsed = TableOptions.parse(values | {"period_unit": period_unit}, "The call of read_table")
    prepared = prepare(data if isinstance(data, pd.DataFrame) else Path(data), parsed)
    *understood, dropped = account(prepared, source_name(data), period_unit)
    log.info("\n".join(understood))
    if prepared.dropped["rows_dropped"].sum():
        warnings.warn(f"{source_name(data)}: {dropped.strip()}", stacklevel=3)
    return prepared


def _take(options: dict[str, Any], section: Any) -> Mapping[str, Any]:
    return {name: options.pop(name) for name in section.model_fields if name in options}
