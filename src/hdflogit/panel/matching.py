"""Checks a new table against the design of a stored fit."""

import numpy as np
import pandas as pd

from hdflogit.panel.control import with_residuals
from hdflogit.panel.design import Design
from hdflogit.panel.terms import term_values
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import (
    HABIT,
    NO_PURCHASE,
    OCCASION,
    ORDER,
    RESIDUAL,
    as_named_in,
    is_text,
)


def matched(given: pd.DataFrame, design: Design, name: str, chosen: bool = False) -> pd.DataFrame:
    """The keys and the design's covariates, numbered from 0. Any household and period may come.

    A control function's residual is kept if the table has one, and otherwise worked out. Habit, an
    order and traits are kept if it has them.
    """
    given = given.rename(columns={as_named_in(n, given.columns): n for n in design.covariates})
    stages = {} if RESIDUAL in given else design.first_stages
    covariates = [n for n in design.covariates if n in given or not (design.habit and n == HABIT)]
    numeric = [n for n in covariates if not (stages and n == RESIDUAL) and n not in design.levels]
    numeric += {own: None for stage in stages.values() for own in stage.standard_errors}
    text = [*OCCASION, "brand"]
    whole = ["period", *["chosen"] * chosen, *[ORDER] * (design.habit and ORDER in given)]
    if missing := [own for own in (*text, *whole, *numeric, *design.levels) if own not in given]:
        raise InputError(
            f"{name} has no column '{missing[0]}', which the fit needs. Add it, or start from the "
            "fit's own `table`."
        )
    if given.empty:
        raise InputError(f"{name} has no rows. Add some.")
    table = given[text].reset_index(drop=True).astype(str)
    for own in (*whole, *numeric):
        table[own] = pd.to_numeric(given[own], errors="coerce").astype(float).to_numpy()
    for own in design.levels:
        table[own] = _as_levels(given[own])

    brands = [(own.name, brand) for own in design.categories for brand in own.brands]
    known = "one that the fit knows; remove those rows, or fit again with them"
    occasions = table.groupby(OCCASION, sort=False)
    rules = [
        *((own, table[own].notna(), "an id; fill it in") for own in ("household", "occasion")),
        ("category", table["category"].isin([own for own, _ in brands]), known),
        ("brand", pd.MultiIndex.from_frame(table[["category", "brand"]]).isin(brands), known),
        ("period", table["period"] % 1 == 0, "a whole number; correct it"),
        ("brand", ~table.duplicated(text), "new to its occasion; keep one row"),
        (
            "period",
            table["period"] == occasions["period"].transform("first"),
            "that of its occasion; correct it",
        ),
        *((own, np.isfinite(table[own]), "a number; correct it") for own in numeric),
        *((ORDER, table[ORDER] % 1 == 0, "a whole number; correct it") for _ in {ORDER} & {*whole}),
    ]
    for own in design.levels:
        rules.append((own, _has_known_level(table, design, own), known))
    if chosen:
        one = table["chosen"].isin([0, 1]) & (occasions["chosen"].transform("sum") == 1)
        rules.append(("chosen", one, "1 on one row of its occasion and 0 on the rest; correct it"))
    for column, sound, wanted in rules:
        if not sound.all():
            row = int(np.argmin(sound))
            household, occasion = table[["household", "occasion"]].iloc[row]
            raise InputError(
                f"{name}, occasion '{occasion}' of household '{household}': the {column} "
                f"'{given[column].iloc[row]}' is not {wanted}."
            )
    table = with_residuals(table.astype(dict.fromkeys(whole, int)), stages)
    for category in (own for own in design.categories if own.terms):
        rows = table[(table["category"] == category.name) & (table["brand"] != NO_PURCHASE)]
        terms = [term for term in category.terms if term.columns <= set(table)]
        try:
            term_values(terms, rows, design.levels, category.brands)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    traits = {
        own.name: _as_levels(given[own.name]) if own.levels else given[own.name].to_numpy()
        for own in design.household_columns
        if own.name in given and own.name not in covariates
    }
    return table[[*text, *whole, *covariates]].assign(**traits)


def _as_levels(values: pd.Series) -> pd.Series:
    """A file that holds only such levels as 1 and 2 was read as numbers."""
    text = values.reset_index(drop=True).astype(str)
    return text if is_text(values) else text.str.removesuffix(".0")


def _has_known_level(table: pd.DataFrame, design: Design, column: str) -> pd.Series:
    return table[column].isin(design.levels[column]) | (table["brand"] == NO_PURCHASE)
