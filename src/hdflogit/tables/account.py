"""Says in words what was understood of a user's table, and what was filled or dropped."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hdflogit.support.limits import MOST_LEVELS
from hdflogit.support.settings import PeriodUnit
from hdflogit.tables.columns import NO_PURCHASE, OCCASION, UNITS, is_text
from hdflogit.tables.prepare import Prepared


def account(prepared: Prepared, path: Path, unit: PeriodUnit) -> Iterator[str]:
    table, (source, *steps) = prepared.table, prepared.dropped.to_dict("records")
    yield f"Read {source['rows_left']:,} rows from {path}"
    yield f"  file: {prepared.file}"
    yield f"  layout: {prepared.layout}"
    for role, column in prepared.roles.items():
        yield f"  {role}: column '{column}'" + f", with one period per {unit}" * (role == "date")
    for name, columns in prepared.covariates.items():
        yield f"  covariate {name}: {', '.join(map(repr, columns))}{_levels(table[name])}"
    for name in prepared.household_columns:
        values = table.groupby("household")[name].first()
        missing = f"; missing for {values.isna().sum():,} households" * values.hasnans
        yield f"  of the household: '{name}'{_levels(values)}{missing}"
    yield f"  columns ignored: {', '.join(map(repr, prepared.ignored)) or 'none'}"
    yield f"  households: {table['household'].nunique():,}"
    untimed = "" if prepared.timed else ", as there is no column 'period' or 'date'"
    yield f"  periods: {table['period'].nunique():,}{untimed}"
    for name, rows in table.groupby("category"):
        choices, brands = rows["chosen"].sum(), rows["brand"].nunique()
        idle = rows.loc[rows["brand"] == NO_PURCHASE, "chosen"]
        outside = f", one being no purchase ({idle.sum():,} choices)" if len(idle) else ""
        if UNITS in rows and UNITS not in prepared.covariates:
            trips = len(rows.drop_duplicates(OCCASION))
            outside = f"; {rows[UNITS].sum():,} units on {trips:,} trips"
        yield f"  category {name}: {choices:,} choices, {brands} brands{outside}"
    if prepared.filled:
        yield f"  {_filled(prepared)}"
    dropped = [f"{s['rows_dropped']:,} ({s['reason'].lower()})" for s in steps if s["rows_dropped"]]
    yield f"  rows dropped: {', '.join(dropped) or 'none'}"


def give_account(prepared: Prepared, path: Path, unit: PeriodUnit, stacklevel: int) -> None:
    """To a Python program: what was understood is logged, and all changes are warned of."""
    *understood, dropped = account(prepared, path, unit)
    logging.getLogger(__name__).info("\n".join(understood))
    if prepared.filled:
        warnings.warn(f"{path}: {_filled(prepared)}", stacklevel=stacklevel)
    if prepared.dropped["rows_dropped"].sum():
        warnings.warn(f"{path}: {dropped.strip()}", stacklevel=stacklevel)


def _filled(prepared: Prepared) -> str:
    return f"empty cells filled, for brands that never have a value: {', '.join(prepared.filled)}"


def _levels(values: pd.Series) -> str:
    if not is_text(values):
        return ""
    levels = sorted(values.dropna().unique())
    shown = ", ".join(levels[:MOST_LEVELS]) + ", ..." * (len(levels) > MOST_LEVELS)
    return f", as dummies against a base level ({shown})"
