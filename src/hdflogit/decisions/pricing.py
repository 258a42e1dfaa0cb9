"""The prices of a set of brands that maximise their expected profit, while rivals stand still."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, ByName, Scenario, by_name, covariates_of, parse_costs
from hdflogit.decisions.demand import Demand, demand_of, flat_prices
from hdflogit.decisions.market import Market, markets, price_index, require_price_levels
from hdflogit.decisions.scenarios import Outcome, beyond, changed, check, replay
from hdflogit.decisions.scope import Scope, one_or_many
from hdflogit.decisions.search import best_at_thresholds, best_levels, best_prices
from hdflogit.decisions.whole_demand import WholeDemand
from hdflogit.design.levels import level_names, snapped
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.regular import regular_offers
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, mean_and_interval, named
from hdflogit.tables.columns import PRICE, PROMOTION, as_named_in

MOST_COMBINATIONS = 1000  # of the levels of several brands' prices
CURVE_POINTS = 15
AT_BOUND = 1e-4  # of the distance between the bounds
_OF_BEST_PRICES = ("price", "share", "profit", "total_gain", "chance_of_gain", "units", "margin")

log = logging.getLogger(__name__)


class _Question(NamedTuple):
    """Which brands are to be priced, and within what. The lists and arrays are by those brands."""

    market: Market
    names: list[str]
    brands: list[int]  # their places in the category
    costs: Any
    usual: list[float]
    low: np.ndarray
    high: np.ndarray
    promoted: Scenario


def _question(
    fit: StoredFit, costs: ByName, bounds: ByName | None, scope: Scope, promotions: ByName | None
) -> _Question:
    price, costs = price_index(fit.design), parse_costs(costs)
    bounds = by_name(bounds, "bounds", "{BRAND: (2, 4)}")
    if not costs:
        raise InputError("No brand has a cost, so there is none to price. Add --cost BRAND=AMOUNT.")
    names, unit_costs = list(costs), np.array(list(costs.values()))
    index = scope.owner(fit.design, [*names, *(b for b in bounds if b not in names)])
    if stray := [brand for brand in bounds if brand not in costs]:
        raise InputError(f"'{stray[0]}' has bounds but no cost. Add its cost, or remove them.")
    require_price_levels(fit, [index])
    scope.require_money(fit, [index])
    (market,) = markets(fit, scope, [index])
    brands = [market.category.brands.index(name) for name in names]
    market.require_on_offer(brands)
    offered = market.choices.available * market.weights()[market.choices.household, None]
    usual = [
        np.average(market.choices.covariates[:, j, price], weights=offered[:, j]) for j in brands
    ]
    low, high = np.transpose(
        [
            _bounds(name, bounds.get(name), market.observed(j, price), now, cost)
            for name, j, now, cost in zip(costs, brands, usual, unit_costs, strict=True)
        ]
    )
    promoted = _promotions(market, names, by_name(promotions, "promo", "{BRAND: 1}"))
    for ends in (low, high):
        at_ends = flat_prices(dict(zip(names, ends, strict=True)), promoted)
        if not np.isfinite(changed(market, at_ends, market.choices).x).all():
            raise InputError(
                "The formula is undefined at one of the bounds, or without a promotion. Give other "
                "values with --bounds or --promo."
            )
    return _Question(market, names, brands, unit_costs, usual, low, high, promoted)


def profit_curve(
    fit: StoredFit,
    brand: str,
    cost: object,
    bounds: Iterable[object] | None,
    scope: Scope,
    promotion: object | None,
) -> pd.DataFrame:
    """The profit that `optimise` would report at each of some prices of one brand.

    With demand it is the panel's margin, and otherwise it is per occasion.
    """
    promotions = {} if promotion is None else {str(brand): promotion}
    asked = _question(fit, {str(brand): cost}, {str(brand): bounds}, scope, promotions)
    market, (j,) = asked.market, asked.brands
    prices = np.linspace(asked.low[0], asked.high[0], CURVE_POINTS)
    if PRICE in market.levels:
        (prices,) = _levels_within(market, asked.names, asked.low, asked.high)
    listed = [flat_prices({asked.names[0]: price}, asked.promoted) for price in prices]
    check(market, listed[len(listed) // 2])
    base, _, (before, *after) = _compared(asked, listed)
    profits = np.hstack(after)
    total = base.sold.trips if base.sold else 1
    columns: dict[str, Any] = {
        "brand": asked.names[0],
        "price": prices,
        **mean_and_interval(total * profits),
    }
    columns["is_observed"] = ~beyond(prices, market.observed(j, price_index(fit.design)))
    columns |= {"base_price": asked.usual[0], "cost": asked.costs[0]}
    columns["base_profit"] = total * before.mean()
    return pd.DataFrame(columns | market.when | market.footing)


def optimise(
    fit: StoredFit, costs: ByName, bounds: ByName | None, scope: Scope, promotions: ByName | None
) -> pd.DataFrame:
    """One price for each brand that has a cost, which replaces its price in every occasion."""
    asked = _question(fit, costs, bounds, scope, promotions)
    market, names, brands, unit_costs, usual, low, high, promoted = asked
    demand = (WholeDemand if market.shopping else demand_of)(market, brands, promoted)
    if PRICE in market.levels:
        search = partial(best_levels, demand, unit_costs, _levels_within(market, names, low, high))
    else:
        climb = best_at_thresholds if fit.design.jumps_in(market.place, PRICE) else best_prices
        search = partial(climb, demand, unit_costs, low, high)
    best, by_draw = search(np.zeros_like(demand.draw))[:, 0], search(demand.draw)

    scenario = flat_prices(dict(zip(names, best, strict=True)), promoted)
    check(market, scenario)
    today, (at_best,), (base, new) = _compared(asked, [scenario])
    gain, slack = (new - base).sum(axis=1), AT_BOUND * (high - low)
    bound = np.select([best >= high - slack, best <= low + slack], ["upper", "lower"], "")
    is_open = market.shopping and "upper" in bound and PRICE not in market.levels
    if inelastic := bool(is_open and _is_inelastic(demand, best)):
        log.warning(
            "Demand for %s is inelastic up to the highest price allowed, so the data give no best "
            "price. Test higher prices, or ask a scenario about a small rise.",
            ", ".join(f"'{name}'" for name in names),
        )
    for name, side in zip(names, bound, strict=True):
        if side and not inelastic:
            log.warning("The best price of '%s' is its %s bound: that decides it.", name, side)
    columns = {
        "category": market.category.name,
        "brand": names,
        "price": best,
        **interval(by_draw.T),
        "base_price": usual,
        "cost": unit_costs,
        "lowest": low,
        "highest": high,
        "at_bound": bound,
        "share": at_best.share[:, brands].mean(axis=0),
        "base_share": today.share[:, brands].mean(axis=0),
        **named("profit", new),
        "base_profit": base.mean(axis=0),
        **named("total_gain", gain),
        "chance_of_gain": (gain > 0).mean(),
    }
    if (before := today.sold) and (after := at_best.sold):
        columns |= {"base_units": before.units[:, brands].mean(axis=0), "inelastic": inelastic}
        columns |= named("units", after.units[:, brands]) | named("margin", new * after.trips)
        columns["base_margin"] = base.mean(axis=0) * before.trips
    table = pd.DataFrame(columns | market.when | market.footing)
    if inelastic:
        table[
            [
                name
                for name in table
                if name.startswith(_OF_BEST_PRICES) or name in ("lower", "upper")
            ]
        ] = np.nan
    return table


def _is_inelastic(demand: Demand, prices: np.ndarray) -> bool:
    """Whether sales in money still grow as all of these prices rise together."""
    slopes = demand.slopes(np.repeat(prices[:, None], len(demand.draw), axis=1), 0 * prices)
    return bool(prices @ slopes @ demand.weight > 0)


def _compared(
    asked: _Question, listed: Sequence[Scenario]
) -> tuple[Outcome, list[Outcome], list[np.ndarray]]:
    """The outcomes at today's prices and under each scenario, and all of their profits.

    A profit is [draw, priced brand], and net of what extra stock takes from later trips. If the
    change in promotions would pay by itself, today's prices get it too, since that gain is no
    merit of a price. If it would cost, as ending a promotion should, the new price bears that.
    """
    costs = asked.market.by_brand(dict(zip(asked.names, asked.costs, strict=True)))
    outcomes = replay(asked.market, [asked.promoted, *listed])
    profits = [_net_profit(outcomes[0], new, costs)[:, asked.brands] for new in outcomes]
    today = int(profits[1].mean() > profits[0].mean())
    return outcomes[today], outcomes[2:], [profits[today], *profits[2:]]


def _net_profit(base: Outcome, new: Outcome, costs: np.ndarray) -> np.ndarray:
    if base.sold and new.sold:
        return base.profit(costs) + new.sold.net_margin_change(base.sold, costs) / base.sold.trips
    return new.profit(costs)


def _promotions(market: Market, brands: Sequence[str], given: Mapping[str, object]) -> Scenario:
    """One price on every occasion is never a price cut, so by default promotions end."""
    design = market.fit.design
    if stray := [brand for brand in given if brand not in brands]:
        raise InputError(f"'{stray[0]}' has a promotion but no cost. Add its cost, or remove that.")
    if (name := as_named_in(PROMOTION, design.covariates)) not in design.covariates:
        if given:
            raise InputError("The fit has no covariate called promo. Leave out --promo.")
        return Scenario("", {})
    levels = market.levels.get(name)
    has_no_zero = levels is not None and (name in design.levels or 0 not in levels)
    if has_no_zero and (unset := [brand for brand in brands if brand not in given]):
        raise InputError(
            f"A best price ends the brand's promotions, and the fit cannot tell which {name} means "
            f"none. Name it with --promo {unset[0]}=LEVEL, or promo= in Python. Choose from: "
            f"{', '.join(level_names(name, market.levels[name], design))}."
        )
    values = {brand: given.get(brand, 0) for brand in brands}
    if levels is None:  # a share of packs on deal may never have been near zero
        regular = regular_offers(market.fit, market.place)[design.covariates.index(name)]
        values = {b: float(regular[market.category.brands.index(b)]) for b in brands}
        values |= given
    return Scenario.parse("best prices", {name: values}, covariates_of(design))


def _levels_within(
    market: Market, brands: Sequence[str], low: np.ndarray, high: np.ndarray
) -> list[np.ndarray]:
    """For each brand. Where price enters as levels, the fit knows nothing of those between."""
    levels = market.levels[PRICE]
    ends = zip(snapped(low, levels), snapped(high, levels), strict=True)
    within = [levels[(least <= levels) & (levels <= most)] for least, most in ends]
    if empty := [brand for brand, allowed in zip(brands, within, strict=True) if not len(allowed)]:
        raise InputError(
            f"The bounds of '{empty[0]}' hold none of the levels of price, which are "
            f"{', '.join(level_names(PRICE, levels, market.fit.design))}. Widen them."
        )
    if (count := math.prod(map(len, within))) > MOST_COMBINATIONS:
        raise InputError(
            f"These brands' levels of price make {count:,} combinations, and the limit is "
            f"{MOST_COMBINATIONS:,}. Narrow them with --bounds, or price fewer brands."
        )
    return within


def _bounds(
    brand: str, given: object, seen: np.ndarray, usual: float, cost: float
) -> tuple[float, float]:
    """The observed range, unless given. A bound with a sign starts from the usual price."""
    pair = [] if given is None else one_or_many(given)
    if given is not None and len(pair) != 2:
        raise InputError(
            f"'{brand}' needs a lowest and a highest price, such as (2, 4) in Python, or "
            "-10%:+10% in a command."
        )
    ends = [Amount.parse(end, f"A bound of '{brand}'").of(usual) for end in pair]
    low, high = ends or (seen.min(), seen.max())
    faults = {
        "the lowest is above the highest": low > high,
        "a price must be positive": low < 0 or high <= 0,
        f"the highest is below the cost, {cost:.4g}": high < cost,
    }
    if fault := next((fault for fault, holds in faults.items() if holds), None):
        raise InputError(
            f"The bounds of '{brand}', {low:.4g} to {high:.4g}, cannot be met: {fault}. Give "
            "others with --bounds BRAND=LOW:HIGH, and check that costs are in the unit of prices."
        )
    return low, high
