"""What the commands that put a question to a stored fit share."""

import logging
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hdflogit.cli.prepare import refuse_to_replace, require_table_suffix
from hdflogit.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from hdflogit.decisions.scope import Scope
    from hdflogit.inference.storage.stored import StoredFit

MOST_ROWS_SHOWN = 40

log = logging.getLogger(__name__)


def add_folder(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a finished fit")


def add_later_drivers(parser: ArgumentParser) -> None:
    text = "the drivers' values in later periods than the fit knows"
    parser.add_argument("--drivers", type=Path, metavar="FILE", help=text)


def add_question(parser: ArgumentParser, default_periods: str) -> None:
    add_folder(parser)
    add_later_drivers(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the whole table: .csv or .parquet"
    )
    add = parser.add_argument_group("which occasions").add_argument
    add("--category", metavar="NAME", help="(default: all that the question concerns)")
    add(
        "--periods",
        metavar="LIST",
        help=f"such as 5,7-9, last or next; future ones are forecast (default: {default_periods})",
    )
    add(
        "--baseline",
        choices=["regular", "last"],
        help="a future period's offers (default: regular)",
    )
    add("--households", type=Path, metavar="FILE", help="a table with a column 'household'")


def add_fixed_demand(parser: ArgumentParser) -> None:
    text = "let a fit of shares answer in money, as if the category sold the same at any price"
    parser.add_argument("--fixed-demand", action="store_true", help=text)


def add_pairs(parser: ArgumentParser, flag: str, value: str, text: str) -> None:
    """A repeatable BRAND=VALUE."""
    metavar = f"BRAND={value}"

    def pair(given: str) -> tuple[str, str]:
        brand, equals, amount = given.rpartition("=")
        if not equals:
            raise ArgumentTypeError(f"write it as {metavar}")
        return brand, amount

    parser.add_argument(flag, type=pair, action="append", default=[], metavar=metavar, help=text)


def once_each(pairs: Iterable[tuple[str, str]], flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for brand, value in pairs:
        if brand in found:
            raise InputError(f"{flag} names '{brand}' twice. Keep one.")
        found[brand] = value
    return found


def open_fit(
    folder: Path, outputs: Sequence[Path | None], drivers: Path | None = None
) -> "StoredFit":
    from hdflogit.inference.storage.folder import FIT_FILES, OPTIONAL_FILES, SCORE_FILES
    from hdflogit.inference.storage.stored import StoredFit

    fit, paths = StoredFit(folder), [path for path in outputs if path]
    for name in (*FIT_FILES, *SCORE_FILES, *OPTIONAL_FILES):
        refuse_to_replace(folder / name, paths)
    if not drivers:
        return fit
    from hdflogit.prediction.new_tables import with_later_drivers

    refuse_to_replace(drivers, paths)
    return with_later_drivers(fit, drivers)


def open_question(arguments: Namespace) -> tuple["StoredFit", "Scope"]:
    from hdflogit.decisions.scope import Scope
    from hdflogit.tables.household_list import read_households

    group = None
    if arguments.out:
        require_table_suffix(arguments.out)
    if arguments.households:
        refuse_to_replace(arguments.households, [arguments.out] if arguments.out else [])
        group = read_households(arguments.households)
    fit = open_fit(arguments.folder, [arguments.out], arguments.drivers)
    fixed_demand = vars(arguments).get("fixed_demand", False)  # only questions in money have it
    return fit, Scope(
        arguments.category, arguments.periods, group, arguments.baseline, fixed_demand
    )


def answer(
    fit: "StoredFit",
    table: "pd.DataFrame",
    out: Path | None,
    shown: Sequence[str],
    rows: int = MOST_ROWS_SHOWN,
) -> None:
    """Prints the main columns of the first rows, and writes all of the table."""
    from hdflogit.decisions.scope import periods_text
    from hdflogit.demand.verdict import with_verdict
    from hdflogit.report.text import FIRST_STAGE_OMITTED, monte_carlo_text
    from hdflogit.support.files import write_table

    if out:
        write_table(with_verdict(fit, table), out)
    show(table, shown, rows)
    if "periods" in table:
        when = table["periods"].iloc[0]
    else:
        periods = table["period"].unique()
        when = periods_text(periods, fit.reaching(periods).design)
    later = f", and then {table['later_periods'].iloc[0]}" if "later_periods" in table else ""
    print(f"This is about {'period' if when.isdigit() else 'periods'} {when}{later}.")
    if fit.omits_first_stage:
        print(FIRST_STAGE_OMITTED)
    draws = int(table["draws"].min()) if "draws" in table else fit.draw_count
    print(monte_carlo_text(draws, min(fit.effective_draws, draws)))
    if out:
        print(f"Wrote {len(table):,} rows to {out}")


def show(table: "pd.DataFrame", columns: Sequence[str], rows: int = MOST_ROWS_SHOWN) -> None:
    from hdflogit.report.text import as_text

    if rows := min(rows, MOST_ROWS_SHOWN):
        print(as_text(table[list(columns)].head(rows)))
        if len(table) > rows:
            print(f"... and {len(table) - rows:,} more rows")


def state_grade(fit: "StoredFit") -> None:
    from hdflogit.report.text import receipts_lines

    for line in receipts_lines(fit):
        print(line)
    for doubt in fit.unidentified:
        log.warning(doubt.warning)
    if fit.run["grade"] == "rough":
        log.warning(
            "This rests on a rough fit: do not rely on its intervals. %s", fit.run["advice"]
        )
    else:
        print(f"The fit's grade: {fit.run['grade']}")


def state_limits(fit: "StoredFit", table: "pd.DataFrame") -> None:
    """What must accompany advice on prices."""
    from hdflogit.report.text import FIXED_DEMAND, FIXED_QUANTITY, FIXED_TRIPS

    fixed = " ".join(table["holds_fixed"].unique())
    if fit.settings.demand:
        print(FIXED_TRIPS)
    if "category demand" in fixed:
        print(FIXED_DEMAND)
    if "quantity" in fixed:
        print(FIXED_QUANTITY)
    state_grade(fit)
