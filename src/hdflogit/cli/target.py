"""Rank households by the profit that a coupon is expected to add."""

from argparse import ArgumentParser, Namespace

from hdflogit.cli.questions import (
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
    add_pairs(parser, "--coupon", "AMOUNT", "its value, such as 0.50 or 10%%")
    add_pairs(parser, "--cost", "AMOUNT", "the unit cost of each brand that you own; repeatable")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.coupons import target

    if len(arguments.coupon) != 1:
        raise InputError("Name one coupon, with --coupon BRAND=AMOUNT.")
    fit, scope = open_question(arguments)
    ((brand, value),) = arguments.coupon
    table = target(fit, brand, value, once_each(arguments.cost, "--cost"), scope)
    answer(fit, table, arguments.out, SHOWN)
    print(f"The coupon pays for {(table['gain'] > 0).sum():,} of {len(table):,} households.")
    state_limits(fit, table)
