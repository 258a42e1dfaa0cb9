"""Forecast a fit's last periods from the data before them, beside what then sold."""

import logging
from argparse import ArgumentParser, Namespace

from hdflogit.cli.forecast import MEASURES, add_shared, keys
from hdflogit.cli.prepare import require_table_suffix
from hdflogit.cli.questions import open_fit, show


def add_arguments(parser: ArgumentParser) -> None:
    add_shared(parser)
    text = "how many (default: the fit's holdout, which needs no new fit, or else a quarter of all)"
    parser.add_argument("--periods", type=int, metavar="N", help=text)


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.backtest import backtest
    from hdflogit.decisions.holdout import scores
    from hdflogit.report.text import backtest_text
    from hdflogit.support.files import write_table
    from hdflogit.support.grades import ROUGH

    if arguments.out:
        require_table_suffix(arguments.out)
    fit = open_fit(arguments.folder, [arguments.out])
    table = backtest(fit, arguments.periods, arguments.category, arguments.total)
    show(table, [*keys(arguments.total), *MEASURES[:3], "observed_units", "naive_units"])
    print(backtest_text(scores(table)))
    if (grade := table["grade"].iloc[0]) == "rough":
        logging.getLogger(__name__).warning(ROUGH)
    print(f"The grade of the fit that made this forecast: {grade}")
    if arguments.out:
        write_table(table, arguments.out)
        print(f"Wrote {len(table):,} rows to {arguments.out}")
