"""Finds the coefficients that a user has given a sign, or has fixed across households."""

from hdflogit.design.design import Design
from hdflogit.design.terms import BRAND
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, as_headings
from hdflogit.tables.columns import TRIP_EFFECT, as_named_in

SIGNS = {"negative": -1, "positive": 1}


def restricted(design: Design, coding: Coding) -> Design:
    signs: list[dict[str, int]] = [{} for _ in design.categories]
    fixed: list[set[str]] = [
        {TRIP_EFFECT} if design.trip_effects else set() for _ in design.categories
    ]
    for name, sign in coding.signs.items():
        for signed, terms in zip(signs, _terms_called(name, design, "signs"), strict=True):
            if any(term.startswith("brand:") for term in terms):
                raise InputError(
                    f"signs: '{name}' is an intercept, whose sign depends on the reference brand. "
                    "Give signs to slopes alone."
                )
            if clash := [term for term in terms if signed.get(term) == -SIGNS[sign]]:
                raise InputError(f"signs: '{clash[0]}' is given both signs. Name whole terms.")
            signed |= dict.fromkeys(terms, SIGNS[sign])
    for name in coding.fixed:
        for chosen, terms in zip(fixed, _terms_called(name, design, "fixed"), strict=True):
            chosen.update(terms)
    categories = tuple(
        category.model_copy(
            update={"signs": dict(sorted(signed.items())), "fixed": tuple(sorted(chosen))}
        )
        for category, signed, chosen in zip(design.categories, signs, fixed, strict=True)
    )
    return design.model_copy(update={"categories": categories})


def _terms_called(name: str, design: Design, option: str) -> list[list[str]]:
    """By category: the term of that name; or else the intercepts, or all terms of that column."""

    def bare(text: str) -> str:
        return "".join(text.casefold().split())

    every = [design.terms(index) for index in range(len(design.categories))]
    column = as_named_in("".join(as_headings([name])), design.covariates)
    readings = (
        [[term for term in terms if bare(term) in (bare(name), bare(column))] for terms in every],
        [
            [term for term in terms if column == BRAND and term.startswith("brand:")]
            for terms in every
        ],
        [[terms[k] for k in design.using(index, column)] for index, terms in enumerate(every)],
    )
    if found := next((reading for reading in readings if any(reading)), None):
        return found
    known = dict.fromkeys(term for terms in every for term in terms)
    raise InputError(f"{option}: the model has no term '{name}'. Choose from: {', '.join(known)}.")
