"""The prices of a set of brands that maximise their expected profit."""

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

SHOWN = ("category", "brand", "base_price", "price", "lower", "upper", "base_profit", "profit")
GAIN = (
    "Profit per occasion changes by {total_gain:.4g} [{total_gain_lower:.4g}, "
    "{total_gain_upper:.4g}], and rises in {chance_of_gain:.0%} of the draws."
)


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "all fitted ones")
    add_fixed_demand(parser)
    add_pairs(parser, "--cost", "AMOUNT", "the unit cost of a brand to price; repeatable")
    text = "its promotion at that price; repeatable (default: that of its regular offer)"
    add_pairs(parser, "--promo", "VALUE", text)
    text = "prices, or changes such as -10%%:+10%%; repeatable (default: the observed range)"
    add_pairs(parser, "--bounds", "LOW:HIGH", text)


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.pricing import optimise

    fit, scope = open_question(arguments)
    bounds = {
        name: ends.split(":") for name, ends in once_each(arguments.bounds, "--bounds").items()
    }
    costs, promotions = once_each(arguments.cost, "--cost"), once_each(arguments.promo, "--promo")
    table = optimise(fit, costs, bounds, scope, promotions)
    answer(fit, table, arguments.out, SHOWN)
    if table["total_gain"].isna().all():
        print("Demand is inelastic, so the data give no best price, and no gain can be promised.")
    else:
        print(GAIN.format_map(table.iloc[0]))
    state_limits(fit, table)
