"""Decides which of a table's columns are covariates, and what they are called from then on."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.settings import as_headings
from hdflogit.tables.columns import (
    BRAND_NAME,
    FIXED,
    HABIT,
    LOYALTY,
    PRICE,
    PROMOTION,
    as_named_in,
    is_text,
)
from hdflogit.tables.fields.roles import find_column
from hdflogit.tables.formulas.parsing import parse_formula
from hdflogit.tables.settings import Columns, Fitted, TableOptions

# Headings are in lower case, so profileID can be told from 'paid' or 'hybrid' only by its stem.
_ID = (
    r".+[\W_]id|(?:profile|concept|product|item|card|row|line|record|q|question|task|set|choiceset"
    r"|version|block|design|survey|obs|case|user|session|option|store)[\W_]?(?:id|no|nr|number)"
)
# Rounding to cents keeps deals of one depth just short of being collinear with their flag.
SAME_AS_PRICE = 0.9995


def chosen_covariates(
    usual: Sequence[str], allowed: Sequence[str], options: TableOptions, path: Path
) -> dict[str, str]:
    """By column, its name in the choice table. The `usual` ones serve unless others are asked for.

    Price and promotion come first and the rest by name, however the file orders them.
    """
    if options.fitted:
        listed = options.table.covariates
        allowed = allowed if listed is None else _found(listed, allowed, path)
        names = _of_fit(options.fitted, allowed, options.columns, path)
    else:
        names = _final_names(_wanted(usual, allowed, options, path), options.columns, path)
    return dict(sorted(names.items(), key=lambda n: (n[1] != PRICE, n[1] != PROMOTION, n[1])))


def needless_covariates(
    table: pd.DataFrame, covariates: Sequence[str], is_flag_ours: bool
) -> Iterator[tuple[list[str], str]]:
    """Those to leave out unless they are asked for, and why. We may have made the promotion."""
    if ids := _id_columns(table, covariates):
        named = f"{', '.join(map(repr, ids))} {'hold' if ids[1:] else 'holds'} ids"
        remedy = "To use such a column, list it with the others in --covariates"
        yield ids, f"{named}, which are no covariates. {remedy}."
    if is_flag_ours and _promotion_repeats_price(table):
        reason = "all deals have one depth, and prices move in no other way"
        yield [PROMOTION], f"{reason}, so the price stands for '{PROMOTION}' too."


def _id_columns(table: pd.DataFrame, covariates: Sequence[str]) -> list[str]:
    """Those whose numbers only label a question, a profile or the alternative itself."""

    def is_id(name: str) -> bool:
        values = table[name]
        if is_text(values) or not (values % 1 == 0).all():
            return False
        if re.fullmatch(_ID, name):
            return values.nunique() > 2
        pairs = table[["brand", name]].drop_duplicates()
        return bool((pd.to_numeric(pairs["brand"], errors="coerce") == pairs[name]).all())

    return [name for name in covariates if name not in (PRICE, PROMOTION) and is_id(name)]


def _promotion_repeats_price(table: pd.DataFrame) -> bool:
    """Whether prices move by deals of one depth alone, in each category."""
    if not {PRICE, PROMOTION} <= set(table) or is_text(table[PRICE]) or is_text(table[PROMOTION]):
        return False
    sold = table[table[PRICE] > 0]
    values = pd.DataFrame({PRICE: np.log(sold[PRICE]), PROMOTION: sold[PROMOTION]})
    apart = values - values.groupby([sold["category"], sold["brand"]]).transform("mean")
    correlations = apart.groupby(sold["category"]).corr().xs(PRICE, level=1)[PROMOTION]
    return bool((correlations < -SAME_AS_PRICE).all())


def _wanted(
    usual: Sequence[str], allowed: Sequence[str], options: TableOptions, path: Path
) -> list[str]:
    asked, coding, columns = options.table.covariates, options.coding, options.columns
    if coding.formula:
        renamed = {PRICE: columns.price, PROMOTION: columns.promo}
        renamed["brand"] = BRAND_NAME if BRAND_NAME in usual else None
        # The model has these without a column.
        implied = ("brand", *[HABIT] * coding.habit, *[LOYALTY] * coding.loyalty)
        used = [*parse_formula(coding.formula).columns, *[HABIT] * coding.habit]
        named = (renamed.get(name) or name for name in used)
        asked = tuple(name for name in named if name not in implied or name in usual)
        asked += coding.instruments
    return list(usual) if asked is None else _found(asked, allowed, path)


def _found(asked: Sequence[str], allowed: Sequence[str], path: Path) -> list[str]:
    return list(dict.fromkeys(find_column(name, allowed, path) for name in asked if name.strip()))


def _final_names(covariates: Sequence[str], columns: Columns, path: Path) -> dict[str, str]:
    names = {name: BRAND_NAME if name == "brand" else name for name in covariates}
    for role, given in ((PRICE, columns.price), (PROMOTION, columns.promo)):
        if given:
            names[find_column(given, covariates, path)] = role
    taken = [*FIXED, *names.values()]
    if clash := [name for name in names.values() if taken.count(name) > 1]:
        raise InputError(
            f"{path}: a covariate cannot be called '{clash[0]}', as that name is taken. Rename it, "
            "or list the columns to use with --covariates."
        )
    return names


def _of_fit(fitted: Fitted, allowed: Sequence[str], given: Columns, path: Path) -> dict[str, str]:
    """Those of the fit's covariates that the table has. Its other columns are left unread."""
    names = {}
    for name in fitted.covariates:
        role = PROMOTION if name == as_named_in(PROMOTION, fitted.covariates) else name
        spellings = [name, as_named_in(name, allowed), *["brand"] * (name == BRAND_NAME)]
        if role in (PRICE, PROMOTION):
            spellings[:0] = as_headings([getattr(fitted.reading.columns, role) or ""])
            if column := getattr(given, role):
                spellings = [find_column(column, allowed, path)]
        if column := next((spelling for spelling in spellings if spelling in allowed), None):
            names[column] = name
    return names
