"""Finds the options that were given for a table, and do nothing for this one."""

from collections.abc import Iterator, Mapping

from hdflogit.formats.cells import Cells
from hdflogit.tables.columns import PRICE, PROMOTION
from hdflogit.tables.fields.roles import CHOICE_ROLES
from hdflogit.tables.settings import TableOptions

TABLE_ROLES = (*CHOICE_ROLES, "order", "units", PRICE, PROMOTION)


def unused_options(options: TableOptions, cells: Cells, roles: Mapping[str, str]) -> Iterator[str]:
    saved, layout, is_text = options.format, options.table, bool(cells.delimiter)
    is_dated = "date" in roles or "order" in roles
    reasons = {
        "--encoding": saved.encoding and not is_text and "the table is not text",
        "--delimiter": saved.delimiter and not is_text and "the table is not text",
        "--header-row": saved.header_row
        and not (is_text or cells.description.startswith("Excel"))
        and "the table names its columns itself",
        "--sheet": saved.sheet
        and not cells.description.startswith(("Excel", "R data"))
        and "the table is no workbook",
        "--date-order": saved.date_order and not is_dated and "no dates are read",
        "--first-date": options.first_date
        and "date" not in roles
        and "the periods do not come from dates",
        "--week-start": options.week_start
        and not ("date" in roles or options.first_date)
        and "the periods do not come from dates",
        "--date": options.columns.date
        and not is_dated
        and not layout.time_unit
        and "the periods come from their own column",
        "--brand": options.columns.brand and layout.alternatives and "the table is read as wide",
        "--covariates": layout.covariates is not None
        and options.coding.formula
        and not options.fitted
        and "the formula names them",
    }
    for flag, reason in reasons.items():
        if reason:
            yield f"{flag} has no effect, since {reason}."
