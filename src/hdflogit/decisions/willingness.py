"""Willingness to pay. It is a ratio of normals, which has no mean, so all is in quantiles."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.decisions.circumstances import Circumstances, Measure
from hdflogit.decisions.market import require_price_levels
from hdflogit.decisions.scope import LAST, Scope, parse_periods, places
from hdflogit.design.design import Category
from hdflogit.design.levels import describes_occasion, lack_of_slope, level_names
from hdflogit.design.terms import BRAND
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import VALUES_PER_BLOCK, household_blocks
from hdflogit.prediction.slopes import require_slope
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, named
from hdflogit.tables.columns import PRICE, RESIDUAL, TRIP_EFFECT

QUANTILES = {"median": 0.5, "q10": 0.1, "q25": 0.25, "q75": 0.75, "q90": 0.9}
MOST_LOG_PREMIUM = 50
_IF_PAID = (
    "If the money is paid to those who choose, what they would accept is minus a coefficient over "
    "the price's, in the fit's summary. Otherwise fit again with --signs price=negative."
)

log = logging.getLogger(__name__)


class Valued(NamedTuple):
    """What is valued, as linear functions of the coefficients.

    The arrays have a leading axis of households if the formula makes these functions differ.
    """

    names: tuple[str, ...]
    bases: tuple[str, ...]  # what each is valued against, if it is a brand or a level
    gains: np.ndarray  # [coefficient, item]: in utility
    slopes: np.ndarray  # [coefficient, item]: of utility in price
    slope: np.ndarray  # [coefficient, 1]: the same, over all offers


def willingness_to_pay(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    """Quantiles over the category's households, taken in each draw; by default in the last period.

    A household whose utility rises with price in a draw has no willingness to pay in it.
    """
    require_price_levels(fit, scope.categories(fit.design))
    require_slope(fit, scope.categories(fit.design), PRICE, "willingness to pay")
    if (table := _every_row(fit, scope)).empty:
        raise InputError("The fit has no second brand, and no covariate but price, to value.")
    if (blank := table["median"].isna()).all():
        raise InputError(
            f"Utility rises with price in every draw, so nothing has a value in money. {_IF_PAID}"
        )
    for category, rows in table.groupby("category", sort=False):
        if len(terms := rows.loc[blank, "term"].unique()):
            message = "In '%s', utility always rises with price, which leaves no value for: %s."
            log.warning(message, category, ", ".join(terms))
        elif (share := rows["positive_price"].max()) > 0.5:
            log.warning(
                "In '%s', utility rises with price for %.0f%% of the households and draws, and "
                "these values describe only the rest. %s",
                *(category, 100 * share, _IF_PAID),
            )
    return table[~blank].reset_index(drop=True)


def known_willingness(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    """The same for a report, which leaves out what has no answer. It may be empty."""
    table = _every_row(fit, scope)
    return table if table.empty else table.dropna(subset="median")


def _every_row(fit: StoredFit, scope: Scope) -> pd.DataFrame:
    periods = parse_periods(LAST if scope.periods is None else scope.periods, fit.design)
    group = None if scope.households is None else places(fit.design, scope.households)
    reaching, tables = fit.reaching(periods), []
    for category in scope.categories(fit.design):
        households = np.unique(fit.choices(category).household if group is None else group)
        circumstances = Circumstances(fit, category)
        if circumstances.of_household:
            households = _described(fit, category, households, circumstances.of_household[0])
        weights = fit.design.household_weights()[households]
        if not weights.any():
            raise InputError("All of these households have a weight of zero. Name others.")
        valued = None
        for period, beta in _by_period(reaching, category, households, periods):
            if not valued or circumstances.of_period or circumstances.of_household:
                valued = _valued(fit, category, circumstances, households, period)
            if not valued.names:
                break
            tables.append(_summary(fit, category, period, beta, valued, weights))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _described(fit: StoredFit, category: int, households: np.ndarray, column: str) -> np.ndarray:
    """Those who were offered a brand of the category, whose rows hold their own `column`."""
    choices, coded = fit.choices(category), fit.design.categories[category]
    offered = choices.available[:, : len(coded.sold)].any(axis=1)
    known = np.intersect1d(households, choices.household[offered])
    if not len(known):
        raise InputError(
            f"These households have no offer in '{coded.name}', so their {column} is unknown "
            "there. Name other households, or another category."
        )
    if unknown := len(households) - len(known):
        message = "%d households have no offer in '%s' to tell their %s, and are left out there."
        log.warning(message, unknown, coded.name, column)
    return known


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


def _valued(
    fit: StoredFit, category: int, circumstances: Circumstances, households: np.ndarray, period: int
) -> Valued:
    """Utility is compared at the category's mean price, in each household's own circumstances.

    Where price is relative to each brand's usual one, each is taken at its own. A brand, a level
    or a flag is offset by a change in the price of the offer that has it, so by that offer's slope.
    """
    design, coded = fit.design, fit.design.categories[category]
    columns, usual, sold = circumstances.offers, circumstances.usual_prices, len(coded.sold)
    average = circumstances.averager(households, period)

    def means(measure: Measure, brand: float = -1) -> np.ndarray:
        terms = average(measure)
        intercepts = np.arange(coded.first_intercept, len(coded.brands)) == brand
        return np.concatenate([terms, np.tile(intercepts, (*terms.shape[:-1], 1))], axis=-1)

    def at(changes: Mapping[str, float]) -> np.ndarray:
        values = {name: np.float64(value) for name, value in changes.items()}
        return means(lambda term, offers: term.of({**offers, **values}), changes.get(BRAND, -1))

    def slope(name: str, changes: Mapping[str, float]) -> np.ndarray:
        values = {name: np.float64(value) for name, value in changes.items()}
        return means(lambda term, offers: term.slope({**offers, **values}, name))

    def step(base: Mapping[str, float], offer: Mapping[str, float]) -> tuple[np.ndarray, ...]:
        return at(offer) - at(base), slope(PRICE, offer)

    rows, overall = list[tuple[Any, ...]](), slope(PRICE, {})
    unvalued = (PRICE, RESIDUAL, *[TRIP_EFFECT] * design.trip_effects)
    for name in (name for name in design.covariates if name not in unvalued):
        is_used = design.using(category, name)
        if not is_used or describes_occasion(fit.choices(category), design, category, name):
            continue
        if levels := _levels(fit, category, name, columns[name]):
            (base, first), *others = levels
            rows += [(f"{name}[{n}]", base, *step({name: first}, {name: v})) for n, v in others]
        elif coded.terms and np.isin(columns[name], (0, 1)).all():
            rows.append((name, "", *step({name: 0}, {name: 1})))
        else:
            rows.append((name, "", slope(name, {}), overall))
    has_brands = not coded.unlabelled or design.using(category, BRAND)
    for j in range(1, sold if has_brands else 0):
        offers = ({BRAND: brand, PRICE: usual[brand]} for brand in (0, j))
        rows.append((f"brand:{coded.brands[j]}", coded.brands[0], *step(*offers)))
    names, bases, gains, slopes = zip(*rows, strict=True) if rows else ((),) * 4
    gain, of_price = (np.moveaxis(np.array(each), 0, -1) for each in (gains, slopes))
    return Valued(names, bases, gain, of_price, overall[..., None])


def _applied(beta: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """[..., household, item], from beta [..., household, coefficient] and an array of `Valued`."""
    if functions.ndim == 2:
        return beta @ functions
    return np.einsum("...hk,hki->...hi", beta, functions)


def _as_premium(values: np.ndarray, term: str, coded: Category) -> np.ndarray:
    """Under a relative price, brands' prices may be too far apart for one slope to join them.

    So a brand is worth the price at which it ties with the reference at its usual one, less that.
    """
    if not (coded.usual_prices and term.startswith("brand:")):
        return values
    usual = coded.usual_prices[coded.brands.index(term.removeprefix("brand:"))]
    return usual * np.exp(np.minimum(values / usual, MOST_LOG_PREMIUM)) - coded.usual_prices[0]


def _levels(fit: StoredFit, category: int, name: str, seen: np.ndarray) -> list[tuple[str, float]]:
    """Their names and codes, the base first; none if the covariate has a slope.

    One that enters only through a threshold is valued at its highest against its lowest.
    """
    design, codes = fit.design, fit.levels(category).get(name)
    if codes is None:
        is_stepped = lack_of_slope(fit.choices(category), design, category, name)
        codes = np.unique([seen.min(), seen.max()]) if is_stepped else seen[:0]
    factors = (factor for term in design.slopes(category) for factor in term.factors)
    coded = {factor.equals for factor in factors if factor.source == name}
    codes = np.array(sorted(codes, key=lambda code: (code in coded, code)))
    return list(zip(level_names(name, codes, design), codes, strict=True))


def _summary(
    fit: StoredFit,
    category: int,
    period: int,
    beta: np.ndarray,
    valued: Valued,
    weights: np.ndarray,
) -> pd.DataFrame:
    coded = fit.design.categories[category]
    quantiles = np.full((len(valued.names), len(QUANTILES), len(beta)), np.nan)
    for index, draw in enumerate(beta):
        gains, slopes = _applied(draw, valued.gains), _applied(draw, valued.slopes)
        averse = (slopes < 0) & (weights[:, None] > 0)
        for item in np.flatnonzero(averse.any(axis=0)):
            is_averse = averse[:, item]
            ratios = gains[is_averse, item] / -slopes[is_averse, item]
            found = _quantiles(ratios, weights[is_averse])
            quantiles[item, :, index] = _as_premium(found, valued.names[item], coded)
    columns = ["median", "lower", "upper", *list(QUANTILES)[1:]]
    rows = pd.DataFrame(map(_over_draws, quantiles), columns=columns, dtype=float)
    is_positive = _applied(beta, valued.slope)[..., 0] > 0
    table = {
        "category": fit.design.categories[category].name,
        "period": period,
        "term": valued.names,
        "versus": valued.bases,
        **{name: rows[name] for name in columns},
        **named("positive_price", np.average(is_positive, axis=1, weights=weights)),
        "households": beta.shape[1],
    }
    return pd.DataFrame(table)


def _over_draws(quantiles: np.ndarray) -> dict[str, float]:
    """From one item's [quantile, draw], without the draws in which it has no value."""
    if not (known := quantiles[:, ~np.isnan(quantiles[0])]).size:
        return {}
    ends = {name: end.item() for name, end in interval(known[0]).items()}
    return dict(zip(QUANTILES, np.median(known, axis=1), strict=True)) | ends


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """With equal weights, they are NumPy's."""
    order = np.argsort(values)
    middles = weights[order].cumsum() - weights[order] / 2
    wanted = middles[0] + np.array([*QUANTILES.values()]) * np.ptp(middles)
    return np.interp(wanted, middles, values[order])
