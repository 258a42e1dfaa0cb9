"""Rank households by the profit that a coupon is expected to add."""

from argparse import ArgumentParser, Namespace

from hdflogit.cli.questions import (
    add_fixed_demand,
    add_pairs,
    add_question,
    answer,
    once_each,
    open_question,
    state_limits,
)
from hdflogit.support.errors import InputError

SHOWN = ("rank", "household", "gain", "lower", "upper", "base_share", "share")


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "next")
    add_fixed_demand(parser)
    add_pairs(parser, "--coupon", "AMOUNT", "its value, such as 0.50 or 10%%")
    add_pairs(parser, "--cost", "AMOUNT", "the unit cost of each brand that you own; repeatable")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.coupons import target

    if len(arguments.coupon) != 1:
        raise InputError("Name one coupon, with --coupon BRAND=AMOUNT.")
    fit, scope = open_question(arguments)
    ((brand, value),) = arguments.coupon
    table = target(fit, brand, value, once_each(arguments.cost, "--cost"), scope)
    if paying := int((table["gain"] > 0).sum()):
        print(f"The coupon pays for {paying:,} of {len(table):,} households.")
    else:
        print(
            f"The coupon pays for none of the {len(table):,} households. Even the first in rank "
            f"changes profit by {table['gain'].iloc[0]:.4g}."
        )
    answer(fit, table, arguments.out, SHOWN, rows=paying)
    state_limits(fit, table)
