"""Shares and revenue after a change of price, a promotion or a delisting."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hdflogit.cli.prepare import refuse_to_replace
from hdflogit.cli.questions import (
    add_pairs,
    add_question,
    answer,
    once_each,
    open_question,
    state_limits,
)

SHOWN = ("category", "brand", "share", "lower", "upper", "change", "revenue_change", "diversion")


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "all fitted ones")
    add_pairs(parser, "--price", "CHANGE", "such as +10%%, -0.25, or the new price; repeatable")
    add_pairs(
        parser, "--promo", "VALUE", "1 always promotes the brand, 0 never; or a level; repeatable"
    )
    add = parser.add_argument
    add("--delist", action="append", default=[], metavar="BRAND", help="repeatable")
    add(
        "--after",
        type=int,
        default=0,
        metavar="N",
        help="with habit: follow it N periods past its end",
    )
    add("--file", type=Path, metavar="YAML", help="several scenarios, which may set any covariate")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.changes import DELIST, Scenario, covariates_of, read_scenarios
    from hdflogit.decisions.scenarios import scenarios

    fit, scope = open_question(arguments)
    change = {name: once_each(vars(arguments)[name], f"--{name}") for name in ("price", "promo")}
    covariates = covariates_of(fit.design)
    from_flags = Scenario.parse("scenario", change | {DELIST: arguments.delist}, covariates)
    listed = [from_flags] if from_flags.brands or not arguments.file else []
    if arguments.file:
        refuse_to_replace(arguments.file, [arguments.out] if arguments.out else [])
        listed = [*read_scenarios(arguments.file, covariates), *listed]
    table = scenarios(fit, listed, scope, arguments.after)
    later = ["later_change", "later_revenue_change"] * bool(arguments.after)
    answer(fit, table, arguments.out, ["scenario"] * (len(listed) > 1) + [*SHOWN, *later])
    state_limits(fit, table)
