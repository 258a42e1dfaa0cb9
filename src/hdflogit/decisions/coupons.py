"""Ranks households by what a coupon adds to expected profit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, ByName, Scenario, parse_costs
from hdflogit.decisions.market import (
    Market,
    future_offers,
    last_full_period,
    markets,
    require_price_levels,
)
from hdflogit.decisions.scenarios import changed, check, prices
from hdflogit.decisions.scope import NEXT, Scope, parse_periods, places
from hdflogit.decisions.trip_coupons import coupon_effects, coupon_market
from hdflogit.design.levels import describes_occasion
from hdflogit.design.packing import Choices, with_covariates
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.occasions import after_last_purchase
from hdflogit.prediction.sums import by_group
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval
from hdflogit.tables.columns import PRICE

RECENT_OCCASIONS, COMMON_OFFERS = 20, 60


class Coupon(NamedTuple):
    scenario: Scenario
    brand: int
    owned: list[int]  # the brands that have a cost
    costs: np.ndarray


class Effects(NamedTuple):
    """Over each household's occasions."""

    means: np.ndarray  # [share without, share with or gain, household, draw]
    variance: np.ndarray  # [household], of the posterior mean gain


def target(fit: StoredFit, brand: str, value: object, costs: ByName, scope: Scope) -> pd.DataFrame:
    """The coupon is a price cut on each purchase of the brand in one period, by default the next.

    Profit covers every brand that has a cost, so sales taken from those count against it.
    """
    brand, costs = str(brand), parse_costs(costs)
    names, unit_costs = list(costs), np.array(list(costs.values()))
    index = scope.owner(fit.design, list(dict.fromkeys([brand, *names])))
    require_price_levels(fit, [index])
    scope.require_money(fit, [index])
    if brand not in names:
        raise InputError(f"The coupon's brand '{brand}' has no cost. Add --cost for it.")
    cut = Amount.parse(f"-{str(value).strip()}", f"As a price cut, the coupon for '{brand}'")
    periods = parse_periods(NEXT if scope.periods is None else scope.periods, fit.design)
    if len(periods) > 1:
        raise InputError("A coupon is for one period. Name only that one.")
    brands = fit.design.categories[index].brands
    coupon = Coupon(
        Scenario("coupon", {(PRICE, brand): cut}),
        brands.index(brand),
        [brands.index(name) for name in names],
        unit_costs,
    )
    # Everyone is scored, so that a household's gain does not depend on who else is asked about.
    if fit.settings.demand:
        market = coupon_market(fit, index, periods[0], scope.is_regular)
    else:
        (market,) = markets(fit, Scope(), [index])
        market = coming_occasions(market, periods[0], scope.is_regular)
    market.require_on_offer([coupon.brand])
    check(market, coupon.scenario)
    if market.shopping:
        by_brand = market.by_brand(costs)
        households, gain, more = coupon_effects(market, coupon.scenario, coupon.brand, by_brand)
    else:
        households, gain, more = _blended_effects(market, coupon, len(fit.design.periods))
    columns = {
        "household": np.array(fit.design.households)[households],
        "category": market.category.name,
        "brand": brand,
        "gain": gain.mean(axis=0),
        **interval(gain),
        "chance_of_gain": (gain > 0).mean(axis=0),
        **more,
        "period": periods[0],
    }
    if fit.design.weights:
        columns["weight"] = np.array(fit.design.weights.values)[households]
    table = pd.DataFrame(columns | market.footing)
    if scope.households is not None:
        table = table[np.isin(households, places(fit.design, scope.households))]
    if table.empty:
        raise InputError(
            f"These households have no occasion in these periods in: {market.category.name}. Name "
            "other periods or households."
        )
    table = table.sort_values("gain", ascending=False, kind="stable")
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table.reset_index(drop=True)


def _blended_effects(
    market: Market, coupon: Coupon, periods: int
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """As `coupon_effects`, where each household keeps its mean rate over that many periods."""
    households, occasions = np.unique(market.fitted.household, return_counts=True)
    rate = occasions / periods
    personal = effects(market, coupon, market.choices, households)
    common = effects(market, coupon, common_offers(market, coupon.brand, households), households)
    counts = np.bincount(market.choices.household, minlength=households[-1] + 1)[households]
    weight = own_weight(personal, common, counts)[:, None]
    base_share, share, gain = weight * personal.means + (1 - weight) * common.means
    shares = {"share": share.mean(axis=1), "base_share": base_share.mean(axis=1)}
    return households, (rate[:, None] * gain).T, shares | {"occasions_per_period": rate}


def coming_occasions(market: Market, period: int, is_regular: bool) -> Market:
    """Each household's latest occasions, moved to the period.

    Only those count that offered the period's range of brands, so a household may have none.
    """
    design, choices, periods = market.fit.design, market.choices, [period]
    fit, is_fitted = market.fit.reaching(periods), periods[0] in design.periods
    like = fit.places(periods)[0] if is_fitted else last_full_period(choices)
    alike = choices.take(_has_range_of(choices, like))
    ends = alike.household
    recent = np.searchsorted(ends, ends, "right") - np.arange(len(ends)) <= RECENT_OCCASIONS
    moved = alike.take(recent)._replace(period=np.repeat(fit.places(periods), recent.sum()))
    # Each stands for the household's next purchase.
    moved = after_last_purchase(market.fit, market.place, moved)._replace(unseen=None)
    if not is_fitted:
        moved = future_offers(market.fit, market.place, is_regular)(moved)
    return market._replace(fit=fit, choices=moved)


def _has_range_of(choices: Choices, period: int) -> np.ndarray:
    """[occasion]: whether the same brands were launched, and not withdrawn, as in that period."""
    periods, times = np.arange(choices.period.max() + 1)[:, None], choices.period[:, None]
    first = np.where(choices.available, times, len(periods)).min(axis=0)
    last = np.where(choices.available, times, -1).max(axis=0)
    in_range = (first <= periods) & (periods <= last)
    nearest = choices.period[np.abs(choices.period - period).argmin()]
    return (in_range == in_range[nearest]).all(axis=1)[choices.period]


def common_offers(market: Market, brand: int, households: np.ndarray) -> Choices:
    """The same offers for every household, spread evenly over the brand's prices."""
    choices = market.choices
    order = np.argsort(prices(market, choices)[:, brand], kind="stable")
    count = min(COMMON_OFFERS, len(order))
    rows = order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]
    offers = choices.take(np.tile(rows, len(households)))
    offers = _with_own_traits(market, offers._replace(household=np.repeat(households, count)))
    return after_last_purchase(market.fit, market.place, offers)


def _with_own_traits(market: Market, offers: Choices) -> Choices:
    """A covariate such as income belongs to the household, and not to the offer that it borrows."""
    design, fitted, covariates = market.fit.design, market.fitted, offers.covariates.copy()
    brand, sold = fitted.available.argmax(axis=1), len(market.category.sold)
    first, usual_row = (np.searchsorted(fitted.household, c.household) for c in (fitted, offers))
    for k, name in enumerate(design.covariates):
        values = fitted.covariates[np.arange(len(brand)), brand, k]
        if (values == values[first]).all() and describes_occasion(
            fitted, design, market.place, name
        ):
            covariates[:, :sold, k] = values[usual_row, None]
    return with_covariates(offers, covariates, design, market.category)


def effects(market: Market, coupon: Coupon, occasions: Choices, households: np.ndarray) -> Effects:
    def profit(choices: Choices, probability: np.ndarray) -> np.ndarray:
        margins = prices(market, choices)[:, coupon.owned] - coupon.costs
        return (probability[coupon.owned] * margins.T[..., None]).sum(axis=0)

    counts = np.bincount(occasions.household, minlength=households[-1] + 1)[households].clip(1)
    sums, squares = np.zeros((3, len(counts), market.fit.draw_count)), np.zeros(len(counts))
    for block in pieces(market.fit, market.place, occasions):
        cheaper = changed(market, coupon.scenario, block.choices)
        before, after = block.probability().T, block.offering(cheaper).probability().T
        gain = profit(cheaper, after) - profit(block.choices, before)
        present, group = np.unique(block.choices.household, return_inverse=True)
        values = np.stack([before[coupon.brand], after[coupon.brand], gain])
        places = np.searchsorted(households, present)
        sums[:, places] += by_group(values, group, len(present))
        squares[places] += np.bincount(group, gain.mean(axis=1) ** 2)
    means = sums / counts[:, None]
    return Effects(means, np.maximum(squares / counts - means[2].mean(axis=1) ** 2, 0))


def own_weight(personal: Effects, common: Effects, counts: np.ndarray) -> np.ndarray:
    """How far each household's own offers foretell its next ones, by the method of moments.

    Trusted outright, they would rank first whoever happened to meet high prices lately.
    """
    seen = counts > 0
    gaps, variance = (personal.means[2] - common.means[2]).mean(axis=1)[seen], common.variance[seen]
    chance = variance * (1 / counts[seen] + 1 / COMMON_OFFERS)
    lasting = counts * max((gaps**2 - chance).sum(), 0)
    return lasting / np.maximum(lasting + variance.sum(), np.finfo(float).tiny)
