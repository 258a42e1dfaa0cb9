from pathlib import Path

from hdflogit.design.summary import brand_shares, write_panel
from hdflogit.formats.settings import FileFormat
from hdflogit.panel.rules import Calendar
from hdflogit.panel.trips import choices_in, trips_of
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding
from hdflogit.tables.account import account
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import Columns, TableLayout, TableOptions


def main(
    path: Path,
    calendar: Calendar,
    columns: Columns,
    format: FileFormat,
    layout: TableLayout,
    no_purchase: bool,
    demand: bool,
    coding: Coding,
    out: Path,
    brands: Path,
) -> None:
    unit = calendar.period_unit
    options = TableOptions(
        period_unit=unit,
        no_purchase=no_purchase,
        demand=demand,
        columns=columns,
        format=format,
        table=layout,
        coding=coding,
    )
    prepared = prepare(path, options)
    print(*account(prepared, path, unit), sep="\n")
    table = prepared.table
    if demand:
        trips_of(table, unit, coding).write(out.parent / "trips")
    table = choices_in(table)
    shares = brand_shares(table)
    facts = {"source": "table", "stores": 0, "file": path.name, "dated": "date" in prepared.roles}
    facts |= prepared.reading.model_dump(mode="json", include={"first_date", "week_start"})
    write_panel(table, shares, prepared.dropped, facts, calendar.holdout, coding, out.parent)
    write_table(shares, brands)


if __name__ == "__main__":
    run(main)
