"""Finds the coefficients that the training choices cannot pin down."""

import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.design.design import Category, Design
from hdflogit.design.packing import Choices
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import PRICE, RESIDUAL, TRIP_EFFECT, is_term_of

_TOLERANCE = 1e-9


class Unidentified(NamedTuple):
    category: str
    terms: list[str]
    problem: str

    @property
    def warning(self) -> str:
        return f"Category '{self.category}': {self.problem}, so the prior drives that estimate."

    def remedy(self, design: Design, coding: Coding) -> str:
        """Which covariate to leave out, and how. Of collinear ones, price is the last to go."""
        index = design.index(self.category)
        slopes = [term for term in design.slopes(index) if term.name in self.terms]
        if not slopes:
            return "Remove that brand's rows, or group it with another."
        last = max(reversed(slopes), key=lambda term: PRICE not in term.columns)
        if last.name in design.from_purchases:
            off = "give --no-trip-effects" if last.name == TRIP_EFFECT else f"omit --{last.name}"
            return f"To leave out '{last.name}', {off}."
        if coding.formula:
            return f"Leave '{last.name}' out of the formula."
        derived = (RESIDUAL, *design.from_purchases)
        rest = ",".join(n for n in design.covariates if n not in (*last.columns, *derived))
        return f"To leave out '{min(last.columns)}', give --covariates {shlex.quote(rest)}"

    def touches(self, covariate: str) -> bool:
        return any(is_term_of(term, covariate) for term in self.terms)


def unidentified(training: Sequence[Choices], design: Design) -> list[Unidentified]:
    return [
        Unidentified(category.name, terms, problem)
        for index, (category, choices) in enumerate(zip(design.categories, training, strict=True))
        for terms, problem in _problems(choices, category, design.terms(index))
    ]


def with_warnings(table: pd.DataFrame, found: Sequence[Unidentified]) -> pd.DataFrame:
    """Adds `warning` to the rows that rest on such an estimate, if the fit has any.

    Those are its own term's or brand's, and all that are about prices if the estimate is price's.
    """
    if not found or "category" not in table or not {"term", "brand"} & set(table):
        return table
    term = table["term"] if "term" in table else "brand:" + table["brand"]
    about_prices = "term" not in table or "versus" in table
    warning = pd.Series("", table.index)
    for doubt in found:
        touched = term.isin(doubt.terms) | (about_prices and doubt.touches(PRICE))
        warning = warning.mask(touched & (table["category"] == doubt.category), doubt.warning)
    return table.assign(warning=warning)


def _problems(
    choices: Choices, category: Category, terms: Sequence[str]
) -> Iterator[tuple[list[str], str]]:
    brands = category.brands
    for brand in np.setdiff1d(
        np.arange(category.unlabelled * category.first_intercept, len(brands)), choices.chosen
    ):
        # Every intercept is measured against the first brand.
        intercepts = [f"brand:{name}" for name in ([brands[brand]] if brand else brands)]
        yield intercepts, f"brand '{brands[brand]}' is never chosen in training"

    # The logit sees only the differences between the chosen brand and its rivals.
    occasion, rival = np.nonzero(choices.available)
    chosen, dummies = choices.chosen[occasion], np.eye(len(brands))[:, category.first_intercept :]
    lead = np.hstack(
        [choices.x[occasion, chosen] - choices.x[occasion, rival], dummies[chosen] - dummies[rival]]
    )
    above, below = lead.max(axis=0) > 0, lead.min(axis=0) < 0
    for k in range(choices.x.shape[2]):
        if not above[k] and not below[k]:
            yield [terms[k]], f"'{terms[k]}' never differs between the brands on offer"
        elif above[k] != below[k]:
            extreme = "highest" if above[k] else "lowest"
            problem = f"separates the choices: the chosen brand always has the {extreme}"
            yield [terms[k]], f"'{terms[k]}' {problem}"

    varying = np.flatnonzero(above | below)
    gram = (lead.T @ lead)[np.ix_(varying, varying)]
    norm = np.sqrt(np.diag(gram))
    values, vectors = np.linalg.eigh(gram / np.outer(norm, norm))
    tied = varying[(np.abs(vectors[:, values < _TOLERANCE]) > 1e-4).any(axis=1)]
    if len(tied):
        yield [terms[k] for k in tied], ", ".join(f"'{terms[k]}'" for k in tied) + " are collinear"
