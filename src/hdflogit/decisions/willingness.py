"""Willingness to pay. It is a ratio of normals, which has no mean, so all is in quantiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hdflogit.decisions.market import (
    LAST,
    Scope,
    parse_periods,
    places,
    price_index,
    require_price_levels,
)
from hdflogit.inference.stored import StoredFit
from hdflogit.prediction.forecast import VALUES_PER_BLOCK, household_blocks
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, named
from hdflogit.tables.columns import NO_PURCHASE, PRICE, RESIDUAL

QUANTILES = {"median": 0.5, "q10": 0.1, "q25": 0.25, "q75": 0.75, "q90": 0.9}
_UNPRICED = (PRICE, RESIDUAL, f"brand:{NO_PURCHASE}")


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
        if not set(fit.design.terms(category)) - set(_UNPRICED):
            continue
        for period, beta in _by_period(reaching, category, households, periods):
            tables.append(_summary(fit, category, period, beta))
    if not tables:
        raise InputError("The fit has no second brand, and no covariate but price, to value.")
    return pd.concat(tables, ignore_index=True)


def _by_period(
    fit: StoredFit, category: int, households: np.ndarray, periods: list[int]
) -> Iterator[tuple[int, np.ndarray]]:
    """beta as [draw, household, coefficient]."""
    each = fit.draw_count * len(households) * len(fit.design.terms(category))
    size = max(1, 4 * VALUES_PER_BLOCK // each)
    for some in (periods[start : start + size] for start in range(0, len(periods), size)):
        parts = [
            fit.beta(category, block)[..., fit.places(some)]
            for block in household_blocks(fit, category, households)
        ]
        yield from zip(some, np.moveaxis(np.concatenate(parts, axis=1), -1, 0), strict=True)


def _summary(fit: StoredFit, category: int, period: int, beta: np.ndarray) -> pd.DataFrame:
    terms, own = np.array(fit.design.terms(category)), fit.design.categories[category]
    valued, slope = ~np.isin(terms, _UNPRICED), beta[..., price_index(fit.design)]
    quantiles = [
        np.quantile(draw[averse][:, valued] / -price[averse, None], [*QUANTILES.values()], axis=0)
        for draw, price, averse in zip(beta, slope, slope < 0, strict=True)
        if averse.any()
    ]
    draws = np.array(quantiles or np.full((1, len(QUANTILES), valued.sum()), np.nan))
    centres = dict(zip(QUANTILES, np.median(draws, axis=0), strict=True))
    columns = {
        "category": own.name,
        "period": period,
        "term": terms[valued],
        "versus": [own.brands[0] * (term not in fit.design.covariates) for term in terms[valued]],
        "median": centres.pop("median"),
        **interval(draws[:, 0]),
        **centres,
        **named("positive_price", (slope >= 0).mean(axis=1)),
        "households": slope.shape[1],
    }
    return pd.DataFrame(columns)
