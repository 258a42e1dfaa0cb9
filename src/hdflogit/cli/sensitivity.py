"""Say how far a fit's means, scales and correlations depend on its priors, without a refit."""

import logging
import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hdflogit.cli.prepare import require_table_suffix
from hdflogit.cli.questions import add_folder, open_fit, state_grade


def add_arguments(parser: ArgumentParser) -> None:
    add_folder(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the whole table: .csv or .parquet"
    )


def run(arguments: Namespace) -> None:
    from hdflogit.analysis.checking.sensitivity import sensitivity
    from hdflogit.report.sensitivity import sensitivity_text, untrusted_text
    from hdflogit.support.files import write_table

    if arguments.out:
        require_table_suffix(arguments.out)
    fit = open_fit(arguments.folder, [arguments.out])
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")  # its daily notice
    table = sensitivity(fit)
    print(sensitivity_text(table))
    if untrusted := untrusted_text(table):
        logging.getLogger(__name__).warning(untrusted)
    if arguments.out:
        write_table(fit.labelled(table), arguments.out)
        print(f"Wrote {len(table):,} rows to {arguments.out}")
    state_grade(fit)
