"""Score new occasions, and infer new households' coefficients from their purchases."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from hdflogit.cli.prepare import (
    add_table_arguments,
    print_account,
    refuse_to_replace,
    require_table_suffix,
    table_options,
)
from hdflogit.cli.questions import add_folder, add_later_drivers, open_fit, state_grade
from hdflogit.support.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    add_folder(parser)
    add_table_arguments(parser)
    add_later_drivers(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help=".csv or .parquet")
    add("--history", type=Path, metavar="TABLE", help="purchases that the fit has not seen")
    add("--coefficients", type=Path, metavar="FILE", help="also write the households' coefficients")


def run(arguments: Namespace) -> None:
    import pandas as pd

    from hdflogit.prediction.new_tables import read_history, read_offers, with_views
    from hdflogit.prediction.newcomers import View
    from hdflogit.prediction.offers import offer_probabilities, scores
    from hdflogit.prediction.paths import viewed_paths
    from hdflogit.support.files import write_table

    outputs = [path for path in (arguments.out, arguments.coefficients) if path]
    for path in outputs:
        require_table_suffix(path)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--out and --coefficients name the same file. Choose two.")
    for path in filter(None, (arguments.table, arguments.history)):
        refuse_to_replace(path, outputs)
    fit = open_fit(arguments.folder, outputs, arguments.drivers)
    options, history = table_options(arguments), None
    unit = arguments.period_unit or fit.settings.model.period_unit
    offers, prepared = read_offers(fit, arguments.table, options, scored=True)
    print_account(prepared, arguments.table, unit)
    if arguments.history:
        history, prepared = read_history(fit, arguments.history, options)
        print_account(prepared, arguments.history, unit)
    views, offers = with_views(fit, offers, history)
    periods, paths = offers["period"].unique(), []

    def seen() -> Iterator[View]:
        for view in views:
            yield view
            if arguments.coefficients:
                paths.append(viewed_paths(view, periods))

    table = offer_probabilities(seen(), offers)
    if "chosen" in offers:
        table["chosen"] = offers["chosen"]
        print("; ".join(f"{name} {value:.4f}" for name, value in scores(table).items()))
    for basis, count in table.groupby("basis")["household"].nunique().items():
        print(f"Households {basis}: {count:,}")
    for path, rows in zip(outputs, (table, *([pd.concat(paths)] if paths else [])), strict=True):
        write_table(fit.labelled(rows), path)
        print(f"Wrote {len(rows):,} rows to {path}")
    state_grade(fit)
