"""Check a long or wide table of choices, and write the choice table."""

import logging
import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError
from hdflogit.support.keywords import named
from hdflogit.support.settings import READ_BY_CODING, Coding, PeriodUnit, Weekday

if TYPE_CHECKING:
    from hdflogit.tables.prepare import Prepared
    from hdflogit.tables.settings import TableOptions

ROLES = {
    "household": "who chooses",
    "occasion": "which rows of a long table belong to one choice",
    "brand": "the alternative, in a long table",
    "chosen": "a flag, or the chosen brand's name or code",
    "category": "(optional)",
    "period": "a whole number (optional)",
    "date": "in place of a period (optional)",
    "available": "a flag (optional)",
    "order": "dates, times or numbers that order each household's trips (optional)",
    "price": "the covariate to call price",
    "promo": "the covariate to call promo",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_table_arguments(parser)
    add_model_columns(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help=".csv or .parquet")


def add_table_arguments(parser: ArgumentParser) -> None:
    formats = "CSV, TSV, compressed text, Parquet, Excel, Stata, SPSS or R; long or wide"
    parser.add_argument("table", type=Path, metavar="TABLE", help=formats)

    add = parser.add_argument_group("columns, where their names do not tell").add_argument
    for role, text in ROLES.items():
        add(f"--{role}", metavar="NAME", help=text)
    add("--covariates", type=names, metavar="A,B", help="those to use (default: all)")
    add(
        "--alternatives",
        type=names,
        metavar="A,B",
        help="a wide table's brands, in the order of their codes from 1, or each as CODE=NAME",
    )
    add(
        "--period-unit",
        choices=get_args(PeriodUnit),
        help="the length of a period: it groups dates, and scales GPDH's prior (default: quarter)",
    )
    add(
        "--time-unit",
        choices=["day", "week"],
        help="the column of periods counts these, and --period-unit groups them",
    )
    add("--first-date", metavar="YYYY-MM-DD", help="a day in period 1 (default: the table's first)")
    add(
        "--week-start",
        choices=get_args(Weekday),
        help="the day on which weeks start (default: that of weekly dates, or Monday)",
    )
    add("--no-purchase", action="store_true", help="an occasion may have no chosen brand")

    add = parser.add_argument_group("format, where the file does not tell").add_argument
    add("--encoding", metavar="NAME", help="such as cp1251")
    add(
        "--delimiter",
        type=delimiter,
        metavar="CHAR",
        help="between cells; it may be the word tab",
    )
    add("--header-row", type=int, metavar="N", help="counted from 1")
    add("--sheet", metavar="NAME", help="of a workbook, or the object in an .rda file")
    add("--decimal", choices=["point", "comma"])
    add("--date-order", choices=["dmy", "mdy", "ymd"])


def add_model_columns(parser: ArgumentParser) -> None:
    """The options of a model that decide which columns are read."""
    add = parser.add_argument_group("what enters the model").add_argument
    add("--formula", metavar="TEXT", help="the covariates, such as 'log(price) + pack'")
    add(
        "--demand",
        action=BooleanOptionalAction,
        help="the occasions are trips: model whether and how many (default: if there are units)",
    )
    add("--units", metavar="NAME", help="in a table of trips, the column of how many were bought")
    add("--habit", action="store_true", help="a term for the brand that was bought last time")
    add("--loyalty", action="store_true", help="a term for the smoothed share of earlier purchases")
    add(
        "--trip-effects",
        action=BooleanOptionalAction,
        help="a term for what a trip's purchases share between categories (default: in tdf, where "
        "the table says which occasions are one trip)",
    )
    add("--traits", type=names, default=[], metavar="A,B", help="columns that describe a household")
    add("--weights", metavar="NAME", help="the column of each household's survey weight")


def coding_of(arguments: Namespace) -> Coding:
    given = vars(arguments)
    values = {name: given[name] for name in (*READ_BY_CODING, "instruments") if name in given}
    return Coding.parse(values, "The command line")


def names(text: str) -> list[str]:
    """A comma within brackets belongs to a term, as in max(price, 1)."""
    return re.split(r",(?![^()\[\]]*[)\]])", text)


def delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def run(arguments: Namespace) -> None:
    from hdflogit.design.coding import completed, outline_design
    from hdflogit.design.identification import unidentified
    from hdflogit.design.packing import pack
    from hdflogit.panel.trips import choices_in
    from hdflogit.support.files import write_table

    require_table_suffix(arguments.out)
    refuse_to_replace(arguments.table, [arguments.out])
    coding = coding_of(arguments)
    prepared = read(arguments, arguments.table, coding)
    table = choices_in(prepared.table)
    design = outline_design(table, 0, coding)
    for index, category in enumerate(design.categories):
        if category.terms:
            print(f"  terms in {category.name}: {', '.join(design.terms(index))}")
    for doubt in unidentified(pack(completed(table, design), design), design):
        logging.getLogger(__name__).warning("%s %s", doubt.warning, doubt.remedy(design, coding))
    write_table(prepared.to_keep(), arguments.out)
    print(f"Wrote {len(prepared.table):,} rows to {arguments.out}")


def read(arguments: Namespace, path: Path, coding: Coding) -> "Prepared":
    """Reads the table, and prints what was understood and dropped."""
    from hdflogit.tables.prepare import prepare

    ordered = bool(vars(arguments).get("holdout_last"))
    prepared = prepare(path, table_options(arguments, coding=coding, ordered=ordered))
    print_account(prepared, path, prepared.period_unit)
    return prepared


def table_options(arguments: Namespace, **rest: Any) -> "TableOptions":
    from hdflogit.tables.settings import TableLayout, TableOptions

    flags: tuple[str, ...] = ("period_unit", "first_date", "week_start", "no_purchase")
    flags += (*FileFormat.model_fields, *ROLES)
    given = {name: vars(arguments)[name] for name in (*flags, *TableLayout.model_fields)}
    given |= {name: vars(arguments).get(name) for name in ("demand", "units")}
    return TableOptions.from_keywords(named(**given), "The command line", **rest)


def print_account(prepared: "Prepared", path: Path, unit: PeriodUnit) -> None:
    from hdflogit.tables.account import account

    print(*account(prepared, path, unit), sep="\n", flush=True)


def require_table_suffix(path: Path) -> None:
    if path.suffix not in (".csv", ".parquet"):
        raise InputError(f"The output {path} must end in .csv or .parquet.")


def refuse_to_replace(table: Path, outputs: list[Path]) -> None:
    if table.exists() and any(path.exists() and path.samefile(table) for path in outputs):
        raise InputError(f"The output would replace the input {table}. Choose another --out.")
