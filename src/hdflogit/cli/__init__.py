"""The `hdflogit` command. Each command imports its work late, so that --help answers at once."""

import argparse
import sys
from collections.abc import Sequence

from hdflogit import __version__
from hdflogit.cli import (
    backtest,
    check,
    compare,
    doctor,
    elasticities,
    fit,
    forecast,
    init,
    optimise,
    predict,
    prepare,
    receipts,
    report,
    run,
    scenario,
    sensitivity,
    simulate,
    target,
    wtp,
)
from hdflogit.support.callers import called_from
from hdflogit.support.console import friendly_exit
from hdflogit.support.memory import tune_memory


def main(argv: Sequence[str] | None = None) -> None:
    words = sys.argv[1:] if argv is None else list(argv)
    if words[:1] == ["run"]:
        run.launch(words[1:])
    arguments = build_parser()[0].parse_args(words)
    tune_memory()
    with friendly_exit(), called_from("command"):
        arguments.run(arguments)


def build_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The parser, and by name that of each command."""
    parser = argparse.ArgumentParser(
        prog="hdflogit", description="Hierarchical dynamic factor logit models for scanner panels."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    commands.add_parser("run", help=run.__doc__, description=run.__doc__)
    decisions = (forecast, backtest, elasticities, wtp, scenario, optimise, target)
    questions = (*decisions, predict, check, compare, report)
    for command in (init, doctor, prepare, receipts, fit, simulate, *questions, sensitivity):
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(
            name, help=command.__doc__, description=command.__doc__, allow_abbrev=False
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser, commands.choices
