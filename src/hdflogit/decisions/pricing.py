"""The prices of a set of brands that maximise their expected profit, while rivals stand still."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hdflogit.decisions.changes import Amount
from hdflogit.decisions.demand import Demand, demand_of, flat_prices
from hdflogit.decisions.market import Scope, markets, price_index, require_price_levels
from hdflogit.decisions.scenarios import changed, check, replay
from hdflogit.inference.stored import StoredFit
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, named

GRID, SWEEPS = np.linspace(0, 1, 9), 2
OTHER_STARTS = (0.25, 0.75)  # the grid cannot rank peaks of nearly equal height
AT_BOUND = 1e-4  # of the distance between the bounds

log = logging.getLogger(__name__)


def best_prices(
    demand: Demand, costs: np.ndarray, low: np.ndarray, high: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """[brand, group], for each group of pairs.

    Mixed tastes can give profit several peaks, so a grid finds the highest before the climb.
    """
    count, width = group.max() + 1, (high - low)[:, None]
    totals = np.maximum(np.bincount(group, demand.weight), np.finfo(float).tiny)
    weight = demand.weight / totals[group] / np.abs(high).max()  # removes the currency

    def prices(place: np.ndarray) -> np.ndarray:
        return (low[:, None] + width * place)[:, group]

    def profit(place: np.ndarray) -> np.ndarray:
        return np.bincount(group, weight * demand.profit(prices(place), costs))

    def best_of(candidates: list[np.ndarray]) -> np.ndarray:
        winner = np.argmax([profit(place) for place in candidates], axis=0)
        return np.stack(candidates)[winner, :, np.arange(count)].T

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        place = flat.reshape(-1, count)
        slopes = [np.bincount(group, weight * own) for own in demand.slopes(prices(place), costs)]
        return -profit(place).sum(), -(width * slopes).ravel()

    def climb(start: np.ndarray) -> np.ndarray:
        options, limits = {"ftol": 1e-12, "gtol": 1e-7, "maxiter": 100}, [(0, 1)] * start.size
        found = minimize(loss, start.ravel(), jac=True, bounds=limits, options=options)
        return found.x.reshape(-1, count)

    place = best_of([np.full((len(costs), count), level) for level in GRID])
    for row in [*np.eye(len(costs), dtype=bool)] * SWEEPS * (len(costs) > 1):
        place = best_of([np.where(row[:, None], level, place) for level in GRID])
    starts = [place, *(np.full(place.shape, level) for level in OTHER_STARTS)]
    return low[:, None] + width * best_of([climb(start) for start in starts])


def optimise(
    fit: StoredFit,
    costs: Mapping[str, object],
    bounds: Mapping[str, Sequence[object]],
    scope: Scope,
) -> pd.DataFrame:
    """One price for each brand that has a cost, which replaces its price in every occasion."""
    price, unit_costs = price_index(fit.design), parse_costs(costs)
    if not costs:
        raise InputError("No brand has a cost, so there is none to price. Add --cost BRAND=AMOUNT.")
    names = list(map(str, costs))
    index = scope.owner(fit.design, [*names, *(b for b in map(str, bounds) if b not in names)])
    if stray := [brand for brand in bounds if brand not in costs]:
        raise InputError(f"'{stray[0]}' has bounds but no cost. Add its cost, or remove them.")
    require_price_levels(fit, [index])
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
    for ends in (low, high):
        offers = changed(
            market, flat_prices("", market, dict(zip(names, ends, strict=True))), market.choices
        )
        if not np.isfinite(offers.x).all():
            raise InputError(
                "The formula is undefined at one of the bounds. Give others with --bounds."
            )
    demand = demand_of(market, brands)
    best = best_prices(demand, unit_costs, low, high, np.zeros_like(demand.draw))[:, 0]
    by_draw = best_prices(demand, unit_costs, low, high, demand.draw)

    scenario = flat_prices("best prices", market, dict(zip(names, best, strict=True)))
    check(market, scenario)
    outcomes = replay(market, [scenario])
    base, new = (o.revenue[:, brands] - unit_costs * o.share[:, brands] for o in outcomes)
    gain, slack = (new - base).sum(axis=1), AT_BOUND * (high - low)
    bound = np.select([best >= high - slack, best <= low + slack], ["upper", "lower"], "")
    for name, side in zip(names, bound, strict=True):
        if side:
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
        "share": outcomes[1].share[:, brands].mean(axis=0),
        "base_share": outcomes[0].share[:, brands].mean(axis=0),
        **named("profit", new),
        "base_profit": base.mean(axis=0),
        **named("total_gain", gain),
        "chance_of_gain": (gain > 0).mean(),
    }
    return pd.DataFrame(columns)


def parse_costs(costs: Mapping[str, object]) -> np.ndarray:
    for brand, cost in costs.items():
        if not 0 <= pd.to_numeric(str(cost), errors="coerce") < np.inf:
            raise InputError(
                f"The cost of '{brand}' cannot be '{cost}'. Give an amount of zero or more, in the "
                "unit of its price."
            )
    return np.array([float(str(cost)) for cost in costs.values()])


def _bounds(
    brand: str, given: Sequence[object] | None, seen: np.ndarray, usual: float, cost: float
) -> tuple[float, float]:
    """The observed range, unless given. A bound with a sign starts from the usual price."""
    if given is not None and (isinstance(given, str) or len(given) != 2):
        raise InputError(f"'{brand}' needs a lowest and a highest price, such as -10%:+10%.")
    ends = [Amount.parse(end, f"A bound of '{brand}'").of(usual) for end in given or ()]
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
