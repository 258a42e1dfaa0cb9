"""Willingness to pay. It is a ratio of normals, which has no mean, so all is in quantiles."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.decisions.market import (
    LAST,
    Scope,
    parse_periods,
    places,
    require_price_levels,
)
from hdflogit.inference.stored import StoredFit
from hdflogit.panel.design import Design
from hdflogit.panel.packing import columns_of
from hdflogit.panel.terms import BRAND
from hdflogit.prediction.blocks import VALUES_PER_BLOCK, household_blocks
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, named
from hdflogit.tables.columns import PRICE, RESIDUAL

QUANTILES = {"median": 0.5, "q10": 0.1, "q25": 0.25, "q75": 0.75, "q90": 0.9}
MOST_OFFERS = 20_000


class Valued(NamedTuple):
    """What is valued, as linear functions of the coefficients."""

    names: tuple[str, ...]
    bases: tuple[str, ...]  # what each is valued against, if it is a brand or a level
    gains: np.ndarray  # [coefficient, item]: in utility
    slopes: np.ndarray  # [coefficient, item]: of utility in price
    slope: np.ndarray  # [coefficient]: the same, over all offers


def willingness_to_pay(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    """Quantiles over the category's households, taken in each draw; by default in the last period.

    A household whose price coefficient is positive in a draw has no willingness to pay in it.
    """
    require_price_levels(fit, scope.categories(fit.design))
    periods = parse_periods(LAST if scope.periods is None else scope.periods, fit.design)
    group = None if scope.households is None else places(fit.design, scope.households)
    reaching, tables = fit.reaching(periods), []
    for category in scope.categories(fit.design):
        households = np.unique(fit.choices(category).household if group is None else group)
        valued, weights = _valued(fit, category), fit.design.household_weights()[households]
        if not weights.any():
            raise InputError("All of these households have a weight of zero. Name others.")
        if not valued.names:
            continue
        for period, beta in _by_period(reaching, category, households, periods):
            tables.append(_summary(fit, category, period, beta, valued, weights))
    if not tables:
        raise InputError("The fit has no second brand, and no covariate but price, to value.")
    return pd.concat(tables, ignore_index=True)


def _by_period(
    fit: StoredFit, category: int, households: np.ndarray, periods: list[int]
) -> Iterator[tuple[int, np.ndarray]]:
    """beta as [draw, household, coefficient]."""
    each = fit.draw_count * len(households) * len(fit.design.terms(category))
    size = max(1, 10 * VALUES_PER_BLOCK // each)
    for some in (periods[start : start + size] for start in range(0, len(periods), size)):
        parts = [
            fit.beta(category, block, periods=fit.places(some))
            for block in household_blocks(fit, category, households, len(some))
        ]
        yield from zip(some, np.moveaxis(np.concatenate(parts, axis=1), -1, 0), strict=True)


def _valued(fit: StoredFit, category: int) -> Valued:
    """Utility is compared at the category's mean price, with all else as it was on offer."""
    design, own = fit.design, fit.design.categories[category]
    choices, terms, sold = fit.choices(category), design.slopes(category), len(own.sold)
    choices = choices.take(slice(None, None, 1 + len(choices.period) // MOST_OFFERS))
    offered = choices.available & (np.arange(len(own.brands)) < sold)
    every = columns_of(choices.covariates, design)
    columns = {
        name: np.broadcast_to(values, offered.shape)[offered] for name, values in every.items()
    }
    columns[PRICE] = np.full(offered.sum(), columns[PRICE].mean())

    def means(each: Iterable[Any], brand: int = -1) -> np.ndarray:
        intercepts = np.arange(own.first_intercept, len(own.brands)) == brand
        return np.array([*map(np.mean, each), *intercepts], float)

    def at(name: str, value: float) -> np.ndarray:
        return means(term.of(columns | {name: np.float64(value)}) for term in terms)

    def slope(name: str, **changes: Any) -> np.ndarray:
        return means(term.slope(columns | changes, name) for term in terms)

    rows = []
    for name in (name for name in design.covariates if name not in (PRICE, RESIDUAL)):
        if levels := _levels(design, category, name, columns[name]):
            (base, first), *others = levels
            rows += [
                (f"{name}[{n}]", base, at(name, v) - at(name, first), slope(PRICE))
                for n, v in others
            ]
        else:
            is_flag = own.terms and np.isin(columns[name], (0, 1)).all()
            rows.append(
                (name, "", at(name, 1) - at(name, 0) if is_flag else slope(name), slope(PRICE))
            )
    for j in range(1, 0 if own.unlabelled else sold):
        gain = at(BRAND, j) - at(BRAND, 0) + means(np.zeros(len(terms)), j)
        rows.append(
            (f"brand:{own.brands[j]}", own.brands[0], gain, slope(PRICE, brand=np.float64(j)))
        )
    names, bases, gains, slopes = zip(*rows, strict=True) if rows else ((),) * 4
    return Valued(names, bases, np.array(gains).T, np.array(slopes).T, slope(PRICE))


def _levels(design: Design, category: int, name: str, seen: np.ndarray) -> list[tuple[str, float]]:
    """Their names and codes, the base first; none unless the covariate enters as dummies."""
    factors = (own for term in design.slopes(category) for own in term.factors)
    coded = {own.equals for own in factors if own.source == name and own.equals is not None}
    codes = sorted(
        {*np.unique(seen), *coded} if coded else (), key=lambda code: (code in coded, code)
    )
    labels = design.levels.get(name)
    return [(labels[int(code)] if labels else f"{code:.12g}", code) for code in codes]


def _summary(
    fit: StoredFit,
    category: int,
    period: int,
    beta: np.ndarray,
    valued: Valued,
    weights: np.ndarray,
) -> pd.DataFrame:
    quantiles = []
    for draw in beta:
        gains, slopes = draw @ valued.gains, draw @ valued.slopes
        averse = (slopes < 0) & (weights[:, None] > 0)
        if averse.any(axis=0).all():
            columns = zip(gains.T, slopes.T, averse.T, strict=True)
            quantiles.append([_quantiles(g[a] / -s[a], weights[a]) for g, s, a in columns])
    draws = np.array(quantiles or np.full((1, len(valued.names), len(QUANTILES)), np.nan)).mT
    centres = dict(zip(QUANTILES, np.median(draws, axis=0), strict=True))
    table = {
        "category": fit.design.categories[category].name,
        "period": period,
        "term": valued.names,
        "versus": valued.bases,
        "median": centres.pop("median"),
        **interval(draws[:, 0]),
        **centres,
        **named("positive_price", np.average(beta @ valued.slope > 0, axis=1, weights=weights)),
        "households": beta.shape[1],
    }
    return pd.DataFrame(table)


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """With equal weights, they are NumPy's."""
    order = np.argsort(values)
    middles = weights[order].cumsum() - weights[order] / 2
    wanted = middles[0] + np.array([*QUANTILES.values()]) * np.ptp(middles)
    return np.interp(wanted, middles, values[order])
