"""Forecast the units and sales of periods to come, at regular offers or under a plan."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hdflogit.cli.prepare import refuse_to_replace, require_table_suffix
from hdflogit.cli.questions import add_folder, add_later_drivers, answer, open_fit, state_grade

MEASURES = ("units", "units_lower", "units_upper", "sales", "sales_lower", "sales_upper")


def add_arguments(parser: ArgumentParser) -> None:
    add_shared(parser)
    add_later_drivers(parser)
    add = parser.add_argument
    add("--periods", metavar="LIST", help="such as next-65 (default: the plan's, or else next)")
    add("--plan", type=Path, metavar="FILE", help="offers by period and brand")
    add("--traffic", type=Path, metavar="FILE", help="the panel's trips by period")


def add_shared(parser: ArgumentParser) -> None:
    """The arguments that a backtest takes too."""
    add_folder(parser)
    add = parser.add_argument
    add("--out", type=Path, metavar="FILE", help="the whole table: .csv or .parquet")
    add("--category", metavar="NAME", help="(default: all)")
    add("--total", action="store_true", help="sum each category over its brands and the periods")


def keys(total: bool) -> list[str]:
    return ["category"] if total else ["category", "brand", "period"]


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.forecast import forecast

    if arguments.out:
        require_table_suffix(arguments.out)
        for given in filter(None, (arguments.plan, arguments.traffic)):
            refuse_to_replace(given, [arguments.out])
    fit = open_fit(arguments.folder, [arguments.out], arguments.drivers)
    question = (arguments.periods, arguments.plan, arguments.traffic, arguments.category)
    table = forecast(fit, *question, arguments.total)
    answer(fit, table, arguments.out, [*keys(arguments.total), *MEASURES])
    state_grade(fit)
