"""Set a fit's simulated shares, repeat purchases and calibration beside the observed ones."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hdflogit.cli.questions import add_folder, open_fit, state_grade


def add_arguments(parser: ArgumentParser) -> None:
    add_folder(parser)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="(default: DIR/checks)")


def run(arguments: Namespace) -> None:
    from hdflogit.analysis.checking.checks import checks
    from hdflogit.inference.storage.folder import CHECKS
    from hdflogit.support.files import write_table

    fit, out = open_fit(arguments.folder, []), arguments.out or arguments.folder / CHECKS
    for name, table in checks(fit).items():
        write_table(fit.labelled(table), out / f"{name}.csv")
        inside = table["observed"].between(table["lower"], table["upper"]).sum()
        print(f"{out / name}.csv: {inside:,} of {len(table):,} observed values lie in the interval")
    state_grade(fit)
