"""Willingness to pay for brands and promotion, and the share of households that price attracts."""

from argparse import ArgumentParser, Namespace

from hdflogit.cli.questions import add_question, answer, open_question, state_grade

SHOWN = ("category", "period", "term", "median", "lower", "upper", "q25", "q75", "positive_price")


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "last")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.willingness import willingness_to_pay

    fit, scope = open_question(arguments)
    answer(fit, willingness_to_pay(fit, scope), arguments.out, SHOWN)
    state_grade(fit)
