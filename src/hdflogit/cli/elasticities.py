"""Own and cross-price elasticities of demand, by period."""

from argparse import ArgumentParser, Namespace

from hdflogit.cli.questions import add_question, answer, open_question, state_limits


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "all fitted ones")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.cross_elasticities import elasticity_matrices

    fit, scope = open_question(arguments)
    table = elasticity_matrices(fit, scope)
    answer(fit, table, arguments.out, list(table))
    state_limits(fit, table)
