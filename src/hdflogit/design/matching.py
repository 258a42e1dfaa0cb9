"""Checks a new table against the design of a stored fit."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from hdflogit.design.control import with_residuals
from hdflogit.design.design import Design
from hdflogit.design.levels import level_names, snapped
from hdflogit.design.terms import coded, term_values
from hdflogit.design.unlabelled import takes_any_alternative
from hdflogit.formats.distinct import folded, on_distinct
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import (
    BRAND_NAME,
    FIXED,
    NO_PURCHASE,
    ORDER,
    RESIDUAL,
    TRIP_EFFECT,
    is_text,
)
from hdflogit.tables.no_purchase import are_outside_options


def readable_columns(design: Design) -> list[str]:
    """The covariates that a new table may hold, with the instruments that give any residual."""
    instruments = (name for stage in design.first_stages.values() for name in stage.standard_errors)
    own = [name for name in design.covariates if not (design.trip_effects and name == TRIP_EFFECT)]
    return list(dict.fromkeys([*own, *instruments]))


def matched(
    given: pd.DataFrame,
    design: Design,
    levels: Callable[[int], dict[str, np.ndarray]],
    name: str,
    are_offers: bool = False,
) -> pd.DataFrame:
    """A choice table in the fit's spelling. Any household and period may come.

    `levels` gives a category's `fitted_levels`. A control function's residual is kept if the table
    has one, and otherwise worked out. Habit, loyalty, an order and traits are kept if it has them,
    and any trip effect is zero. If its rows `are_offers`, they may hold new alternatives where no
    coefficient belongs to one.
    """
    given = given.assign(**{TRIP_EFFECT: 0.0}) if design.trip_effects else given
    stages = {} if RESIDUAL in given else design.first_stages
    covariates = [n for n in design.covariates if n in given or n not in design.memory]
    needed = [n for n in readable_columns(design) if n != RESIDUAL] if stages else covariates
    if missing := [n for n in needed if n not in given and n not in design.memory]:
        column = "brand" if missing[0] == BRAND_NAME else missing[0]
        raise InputError(
            f"{name} has no column '{column}', which the fit needs. Add it, or start from the "
            "fit's own `table`."
        )
    table = given.assign(**{n: _spelt_as(given[n], known) for n, known in design.levels.items()})
    names = [category.name for category in design.categories]
    table["category"] = _spelt_as(table["category"], names)
    _require_among(table, "category", table["category"].isin(names), names, name)
    for index, category in enumerate(design.categories):
        here = table["category"] == category.name
        table.loc[here, "brand"] = _spelt_as(table.loc[here, "brand"], category.brands)
        rows = table[here]
        is_sound = rows["brand"].isin(category.brands)
        if are_offers and takes_any_alternative(category):
            # Buying nothing is no product with attributes of zero. It needs its own intercept.
            is_sound |= ~are_outside_options(rows["brand"])
        _require_among(rows, "brand", is_sound, category.brands, name)
        rows = rows[rows["brand"] != NO_PURCHASE]
        for covariate, known in levels(index).items() if len(rows) else ():
            values = snapped(coded(rows, [covariate], design.levels)[:, 0], known)
            spelt = level_names(covariate, known, design)
            _require_among(rows, covariate, np.isin(values, known), spelt, name)
            if covariate not in design.levels:
                table.loc[rows.index, covariate] = values
    table = with_residuals(table, stages)
    for category in (category for category in design.categories if category.terms):
        rows = table[(table["category"] == category.name) & (table["brand"] != NO_PURCHASE)]
        terms = [term for term in category.terms if term.columns <= set(table)]
        try:
            term_values(terms, rows, design.levels, category.brands)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    traits = {
        trait.name: _spelt_as(_as_text(given[trait.name]), trait.levels)
        if trait.levels
        else given[trait.name]
        for trait in design.household_columns
        if trait.name in given and trait.name not in covariates
    }
    keys = [key for key in (*FIXED, ORDER) if key in table]
    return table[[*keys, *covariates]].assign(**traits)


def _require_among(
    rows: pd.DataFrame, column: str, sound: pd.Series | np.ndarray, known: Iterable[str], name: str
) -> None:
    if not sound.all():
        row = rows.iloc[int(np.argmin(sound))]
        value = row[column] if is_text(rows[column]) else f"{row[column]:.12g}"
        raise InputError(
            f"{name}, occasion '{row['occasion']}' of household '{row['household']}': the {column} "
            f"'{value}' is not one that the fit knows. Choose from: {', '.join(known)}. Or remove "
            "those rows, or fit again with them."
        )


def _spelt_as(names: pd.Series, known: Iterable[str]) -> pd.Series:
    """Letter case and spacing may differ from the fitted table's."""
    usual = pd.Series(list(known), dtype=str)
    spellings = dict(zip(folded(usual), usual, strict=True))
    respelt = on_distinct(names.fillna(""), lambda distinct: folded(distinct).map(spellings))
    return names.mask(~names.isin(usual) & respelt.notna(), respelt)


def _as_text(values: pd.Series) -> pd.Series:
    """A file that holds only such levels as 1 and 2 was read as numbers."""
    text = values.astype(str)
    return text if is_text(values) else text.str.removesuffix(".0")
