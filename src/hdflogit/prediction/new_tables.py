"""The one way from a user's new offers or purchases to a fit, for commands and Python alike."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.design.matching import matched, readable_columns
from hdflogit.design.unlabelled import takes_any_alternative
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.trips import choices_in
from hdflogit.prediction.new_memory import history_with_memory, offers_with_memory
from hdflogit.prediction.newcomers import View, views
from hdflogit.prediction.ranges import warn_of_far_offers
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import TRIP_EFFECT
from hdflogit.tables.fields.attributes import never_had
from hdflogit.tables.fields.keys import ChoicesAre
from hdflogit.tables.prepare import Prepared, prepare
from hdflogit.tables.series.drivers import read_drivers
from hdflogit.tables.settings import Fitted, TableOptions, TableReading

log = logging.getLogger(__name__)


class NewTable(NamedTuple):
    table: pd.DataFrame  # a choice table with the fit's covariates, and `chosen` if that was read
    prepared: Prepared  # how it was read


def read_offers(
    fit: StoredFit, data: pd.DataFrame | Path, options: TableOptions, scored: bool = False
) -> NewTable:
    """If they are to be `scored`, their choices are read too, provided that all are known."""
    name = "The table" if isinstance(data, pd.DataFrame) else str(data)
    scored &= not fit.settings.demand  # its tables are of trips, many of which choose no brand
    offers = _read(fit, data, options, "optional" if scored else "ignored", name)
    dropped = offers.prepared.dropped
    if dropped.loc[dropped["reason"].str.startswith("Choice unknown"), "rows_dropped"].any():
        log.warning("%s: some choices are unknown, so the forecasts are not scored.", name)
        return _read(fit, data, options, "ignored", name)
    return offers


def read_history(fit: StoredFit, data: pd.DataFrame | Path, options: TableOptions) -> NewTable:
    name = "The history" if isinstance(data, pd.DataFrame) else str(data)
    history = _read(fit, data, options, "needed", name)
    return history._replace(table=history_with_memory(fit, history.table, name))


def with_later_drivers(fit: StoredFit, data: pd.DataFrame | Path | str) -> StoredFit:
    """The fit, with a table's values of its drivers for the periods after its own."""
    name, last = (
        "The table" if isinstance(data, pd.DataFrame) else str(data),
        max(fit.design.periods),
    )
    if not (known := list(fit.model.series)):
        raise InputError(f"This fit has no drivers, so {name} has no use. Leave it out.")
    unit, reading = fit.settings.model.period_unit, stored_reading(fit)
    series = read_drivers([data], unit, reading.first_date, [last], week_start=reading.week_start)
    if unknown := [driver for driver in series if driver not in known]:
        raise InputError(
            f"{name} has the series '{unknown[0]}', which the fit lacks. Its drivers are: "
            f"{', '.join(known)}."
        )
    return fit.with_series({n: {t: v for t, v in s.items() if t > last} for n, s in series.items()})


def with_views(
    fit: StoredFit, offers: pd.DataFrame, history: pd.DataFrame | None
) -> tuple[Iterator[View], pd.DataFrame]:
    """The views that hold the coefficients of the offers' households, and the completed offers."""
    if fit.design.trip_effects:  # the fitted table has values, which no prediction may use
        offers = offers.assign(**{TRIP_EFFECT: 0.0})
    offers = offers_with_memory(fit, offers, history)
    households, periods = offers["household"].unique(), offers["period"].unique()
    return views(fit, households, periods, history, offers), offers


def _read(
    fit: StoredFit, data: pd.DataFrame | Path, given: TableOptions, choices: ChoicesAre, name: str
) -> NewTable:
    design, options = fit.design, _as_fitted(fit, given, choices)
    prepared = prepare(data, options, choices, name)
    if "household" not in prepared.roles:
        raise InputError(f"{name} has no column 'household'. Add it, or name it with --household.")
    if "date" in prepared.roles and not (given.first_date or stored_reading(fit).first_date):
        raise InputError(
            f"{name} has dates, and the fit knows only period numbers. Give the first date of the "
            "table that was fitted, with --first-date YYYY-MM-DD."
        )
    prepared.require_time(fit.settings.model.name, bool(fit.model.drivers))
    table = prepared.table if prepared.timed else prepared.table.assign(period=max(design.periods))
    table = choices_in(table)  # of a history of trips, the purchases tell the households' tastes
    if "category" not in prepared.roles:
        if len(design.categories) > 1:
            raise InputError(
                f"{name} has no column 'category'. Add it, or name it with --category."
            )
        table = table.assign(category=design.categories[0].name)
    table = matched(table, design, fit.levels, name, are_offers=choices != "needed")
    warn_of_far_offers(fit, table, name)
    return NewTable(table if "chosen" in prepared.roles else table.drop(columns="chosen"), prepared)


def _as_fitted(fit: StoredFit, given: TableOptions, choices: ChoicesAre) -> TableOptions:
    design = fit.design
    fitted = Fitted(
        covariates=tuple(readable_columns(design)),
        text=tuple(design.levels),
        brands=tuple(
            dict.fromkeys(brand for category in design.categories for brand in category.sold)
        ),
        reading=stored_reading(fit),
        any_alternative=all(map(takes_any_alternative, design.categories)),
        lacking=never_had(fit.table, design.covariates),
    )
    # Where only some fitted occasions listed buying nothing, a new table must say so itself.
    always_optional = all(
        category.sold != category.brands for category in design.categories
    ) and all(fitted.available[:, -1].all() for fitted in fit.every_category())
    update = {
        "fitted": fitted,
        "coding": fit.settings.coding.for_reading(),
        "no_purchase": given.no_purchase or always_optional,
        "demand": (fit.settings.demand or None) if choices == "needed" else False,
    }
    if "period_unit" not in given.model_fields_set:
        update["period_unit"] = fit.settings.model.period_unit
    return given.model_copy(update=update)


def stored_reading(fit: StoredFit) -> TableReading:
    """A study's fits, and those of earlier releases, know only the choice table."""
    return TableReading.model_validate(fit.run.get("reading", {}))
