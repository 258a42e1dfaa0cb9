"""Score new occasions, and infer new households' coefficients from their purchases."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from hdflogit.cli.prepare import add_table_arguments, read, refuse_to_replace, require_table_suffix
from hdflogit.cli.questions import add_folder, open_fit, state_grade
from hdflogit.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from hdflogit.inference.stored import StoredFit


def add_arguments(parser: ArgumentParser) -> None:
    add_folder(parser)
    add_table_arguments(parser)
    parser.set_defaults(period_unit=None)  # the fit's own
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help=".csv or .parquet")
    add("--history", type=Path, metavar="TABLE", help="purchases that the fit has not seen")
    add("--coefficients", type=Path, metavar="FILE", help="also write the households' coefficients")


def run(arguments: Namespace) -> None:
    import pandas as pd

    from hdflogit.prediction.last_bought import history_with_habit, offers_with_habit
    from hdflogit.prediction.newcomers import View, views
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
    fit = open_fit(arguments.folder, outputs)
    offers = _read(arguments, fit, arguments.table, choices=False)
    history = _read(arguments, fit, arguments.history, choices=True) if arguments.history else None
    if history is not None:
        history = history_with_habit(fit, history, str(arguments.history))
    offers = offers_with_habit(fit, offers, history)
    periods, paths = offers["period"].unique(), []

    def seen() -> Iterator[View]:
        for view in views(fit, offers["household"].unique(), periods, history, offers):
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


def _read(arguments: Namespace, fit: "StoredFit", path: Path, choices: bool) -> "pd.DataFrame":
    """As the fitted table was read, as far as the fit tells."""
    from hdflogit.panel.matching import matched
    from hdflogit.prediction.ranges import warn_of_far_offers

    design = fit.design
    arguments.period_unit = arguments.period_unit or fit.settings.model.period_unit
    arguments.no_purchase |= any(own.sold != own.brands for own in design.categories)
    prepared = read(arguments, path, fit.settings.coding.for_reading(), choices, to_fit=False)
    if "household" not in prepared.roles:
        raise InputError(f"{path} has no column 'household'. Add it, or name it with --household.")
    if "date" in prepared.roles and not arguments.first_date:
        raise InputError(
            f"{path} has dates, and the fit knows only period numbers. Give the first date of the "
            "table that was fitted, with --first-date YYYY-MM-DD."
        )
    prepared.require_time(fit.settings.model.name, path)
    table = prepared.table
    if not prepared.timed:
        table["period"] = max(design.periods)
    if "category" not in prepared.roles and len(design.categories) == 1:
        table["category"] = design.categories[0].name
    table = matched(table, design, str(path), chosen="chosen" in prepared.roles)
    warn_of_far_offers(fit, table, str(path))
    return table
