"""Reads a new table as the fitted one was read, in all that the user does not say afresh."""

import logging
from collections.abc import Sequence
from pathlib import Path

from hdflogit.support.settings import as_headings
from hdflogit.tables.columns import FIXED
from hdflogit.tables.layouts.wide import Wide, declared_alternatives
from hdflogit.tables.layouts.wide_columns import split_headings
from hdflogit.tables.settings import TableLayout, TableOptions, TableReading

# These may be stems of a wide table's headings, so they are looked for among the covariates.
_COVARIATE_ROLES = ("price", "promo")


def reading_of(options: TableOptions, first_date: object, form: Wide | None) -> TableReading:
    """`first_date` is the table's own, and `form` its layout if it is wide."""
    declared = declared_alternatives(form) if form and options.table.alternatives else None
    return TableReading.model_validate(
        {
            "columns": options.columns,
            "table": TableLayout(alternatives=declared, time_unit=options.table.time_unit),
            "first_date": options.first_date or first_date,
            "week_start": options.week_start,
            "wide": form is not None,
        }
    )


def with_stored_reading(options: TableOptions, names: Sequence[str], path: Path) -> TableOptions:
    """A stored name applies only where the table has it, so the choice table itself is read too."""
    if not options.fitted:
        return options
    stored, given = options.fitted.reading, options.columns.model_dump(exclude_none=True)
    is_wide = stored.wide and bool(split_headings(names, as_headings(options.fitted.brands)))
    taken = set(as_headings(given.values()))
    settled = {*_COVARIATE_ROLES, *["period", "date"] * bool({"period", "date"} & set(given))}
    columns = {}
    for role, name in stored.columns.model_dump(exclude_none=True).items():
        (heading,) = as_headings([name])
        is_stem = is_wide and role == "available" and any(heading in found for found in names)
        if role not in settled and heading not in taken and (heading in names or is_stem):
            columns[role] = heading

    time_unit = options.table.time_unit
    if (counting := stored.table.time_unit) and not time_unit:
        column = columns.get("period") or columns.get("date") or "period"
        if column != "period" or not set(FIXED) - {"chosen"} <= set(names):
            time_unit = counting if column in names else None
        elif not (stored.wide or set(as_headings([stored.columns.period or ""])) - {"period"}):
            logging.getLogger(__name__).warning(
                "%s: 'period' is taken as the fit's periods. If it counts %ss, as in the file "
                "that was fitted, add --time-unit %s.",
                *(path, counting, counting),
            )
    alternatives = options.table.alternatives or (stored.table.alternatives if is_wide else None)
    layout = {"alternatives": alternatives, "time_unit": time_unit}
    return options.model_copy(
        update={
            "columns": options.columns.model_copy(update=columns | given),
            "table": options.table.model_copy(update=layout),
            "first_date": options.first_date or stored.first_date,
            "week_start": options.week_start or stored.week_start,
        }
    )
