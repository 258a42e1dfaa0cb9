"""Own and cross-price elasticities of demand, by period."""

from argparse import ArgumentParser, Namespace

from hdflogit.cli.questions import add_question, answer, open_question, state_limits

SHOWN: tuple[str, ...] = ("category", "period", "brand", "price_of", "mean", "lower", "upper")
SHOWN += ("from_rivals", "from_later", "new")


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "all fitted ones")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.cross_elasticities import elasticity_matrices

    fit, scope = open_question(arguments)
    table = elasticity_matrices(fit, scope)
    answer(fit, table, arguments.out, [name for name in SHOWN if name in table])
    state_limits(fit, table)
