"""The prices of a set of brands that maximise their expected profit, while rivals stand still."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.market import Market, Scope, markets, price_index, require_price_levels
from hdflogit.decisions.scenarios import changed, check, replay
from hdflogit.inference.stored import StoredFit
from hdflogit.prediction.forecast import blocks, utilities
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, named
from hdflogit.tables.columns import PRICE, PROMOTION, as_named_in

MOST_PAIRS = 400_000  # of an occasion and a draw, in the search
GRID, SWEEPS = np.linspace(0, 1, 9), 2
AT_BOUND = 1e-4  # of the distance between the bounds

log = logging.getLogger(__name__)


def flat_prices(name: str, market: Market, prices: Mapping[str, float]) -> Scenario:
    """One price on every occasion is never a price cut, so these brands' promotions end."""
    amounts = {(PRICE, brand): Amount(0, price) for brand, price in prices.items()}
    covariates = market.fit.design.covariates
    if (promotion := as_named_in(PROMOTION, covariates)) in covariates:
        amounts |= {(promotion, brand): Amount(0, 0) for brand in prices}
    return Scenario(name, amounts)


class Demand(NamedTuple):
    """Pairs of an occasion and a draw."""

    draw: np.ndarray  # [pair]
    slope: np.ndarray  # [pair]: the price coefficient
    own: np.ndarray  # [brand, pair]: utility at a price of zero
    rivals: np.ndarray  # [pair]: the log of their summed odds

    @classmethod
    def of(cls, market: Market, brands: Sequence[int]) -> Self:
        """In a large market each draw meets every n-th occasion, and starts at its own."""
        fit, price = market.fit, price_index(market.fit.design)
        stride = math.ceil(len(market.choices.period) * fit.draw_count / MOST_PAIRS)
        choices = market.choices
        if (spacing := stride // fit.draw_count) > 1:  # most occasions would meet no draw
            choices, stride = choices.take(slice(None, None, spacing)), fit.draw_count
        free = flat_prices("", market, {market.category.brands[j]: 0 for j in brands})
        parts, seen = [], 0
        for block in blocks(fit, market.place, choices):
            numbers = seen + np.arange(len(block.choices.period))
            draw, occasion = np.nonzero(
                (np.arange(fit.draw_count)[:, None] + numbers) % stride == 0
            )
            utility = utilities(block.beta, changed(market, free, block.choices))[draw, occasion].T
            others = np.delete(utility, list(brands), axis=0)
            rivals = np.logaddexp.reduce(others, axis=0, initial=-np.inf)
            parts.append((draw, block.beta[draw, occasion, price], utility[list(brands)], rivals))
            seen += len(numbers)
        return cls._make(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))

    def profit(self, prices: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each pair, and its slope in each of the prices [brand, pair or 1]."""
        utility, margin = self.own + self.slope * prices, prices - costs[:, None]
        top = np.maximum(utility.max(axis=0), self.rivals)
        odds = np.exp(utility - top)
        p = odds / (odds.sum(axis=0) + np.exp(self.rivals - top))
        profit = (p * margin).sum(axis=0)
        return profit, p * (1 + self.slope * (margin - profit))


def best_prices(
    demand: Demand, costs: np.ndarray, low: np.ndarray, high: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """[brand, group], for each group of pairs.

    Mixed tastes can give profit several peaks, so a grid finds the highest before the climb.
    """
    count, width = group.max() + 1, (high - low)[:, None]
    weight = 1 / (np.maximum(np.bincount(group), 1) * np.abs(high).max())  # removes the currency

    def at(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        profit, slopes = demand.profit((low[:, None] + width * place)[:, group], costs)
        gradient = np.stack([np.bincount(group, own) for own in slopes])
        return weight * np.bincount(group, profit), weight * width * gradient

    def best_of(candidates: list[np.ndarray]) -> np.ndarray:
        winner = np.argmax([at(place)[0] for place in candidates], axis=0)
        return np.stack(candidates)[winner, :, np.arange(count)].T

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = at(flat.reshape(-1, count))
        return -value.sum(), -gradient.ravel()

    place = best_of([np.full((len(costs), count), level) for level in GRID])
    for row in [*np.eye(len(costs), dtype=bool)] * SWEEPS * (len(costs) > 1):
        place = best_of([np.where(row[:, None], level, place) for level in GRID])
    options = {"ftol": 1e-12, "gtol": 1e-7, "maxiter": 100}
    limits = [(0, 1)] * place.size
    found = minimize(loss, place.ravel(), jac=True, bounds=limits, options=options)
    return low[:, None] + width * found.x.reshape(-1, count)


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
    usual = [market.choices.x[market.choices.available[:, j], j, price].mean() for j in brands]
    low, high = np.transpose(
        [
            _bounds(name, bounds.get(name), market.observed(j, price), now, cost)
            for name, j, now, cost in zip(costs, brands, usual, unit_costs, strict=True)
        ]
    )
    demand = Demand.of(market, brands)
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
