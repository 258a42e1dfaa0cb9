"""Ranks households by what a coupon adds to expected profit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hdflogit.analysis.changes import Amount, Scenario
from hdflogit.analysis.forecast import blocks, by_group, choice_probability
from hdflogit.analysis.market import NEXT, Market, Scope, markets, parse_periods, price_index
from hdflogit.analysis.pricing import parse_costs
from hdflogit.analysis.scenarios import changed, check, prices
from hdflogit.errors import InputError
from hdflogit.inference.stored import Fit
from hdflogit.intervals import interval
from hdflogit.panel.columns import PRICE

RECENT_OCCASIONS = 20


def target(
    fit: Fit, brand: str, value: object, costs: Mapping[str, object], scope: Scope
) -> pd.DataFrame:
    """The coupon is a price cut on each purchase of the brand in one period, by default the next.

    Profit covers every brand that has a cost, so sales taken from those count against it.
    """
    price_index(fit.design)
    names, unit_costs = list(map(str, costs)), parse_costs(costs)
    index = scope.owner(fit.design, list(dict.fromkeys([brand, *names])))
    if brand not in names:
        raise InputError(f"The coupon's brand '{brand}' has no cost. Add --cost for it.")
    cut = Amount.parse(f"-{str(value).strip()}", f"As a price cut, the coupon for '{brand}'")
    (market,) = markets(fit, scope._replace(periods=None), [index])
    market, rate = coming_occasions(market, scope)
    scenario, brands = Scenario("coupon", {(PRICE, brand): cut}), market.category.brands
    owned, promoted = [brands.index(name) for name in names], brands.index(brand)
    market.require_on_offer([promoted])
    check(market, scenario)

    households, counts = np.unique(market.choices.household, return_counts=True)
    sums = np.zeros((2, 2, len(households), fit.draw_count))  # [coupon, share or profit, ...]
    for block in blocks(market.fit, index, market.choices):
        present, group = np.unique(block.choices.household, return_inverse=True)
        for own, choices in zip(
            sums, (block.choices, changed(market, scenario, block.choices)), strict=True
        ):
            p, margin = choice_probability(block.beta, choices).T, prices(market, choices)[:, owned]
            profit = (p[owned] * (margin - unit_costs).T[..., None]).sum(axis=0)
            values = by_group(np.stack([p[promoted], profit]), group, len(present))
            own[:, np.searchsorted(households, present)] += values
    (base_share, base), (share, profit) = sums / counts[:, None]
    gain = (rate[:, None] * (profit - base)).T
    columns = {
        "household": np.array(fit.design.households)[households],
        "category": market.category.name,
        "brand": brand,
        "gain": gain.mean(axis=0),
        **interval(gain),
        "chance_of_gain": (gain > 0).mean(axis=0),
        "share": share.mean(axis=1),
        "base_share": base_share.mean(axis=1),
        "occasions_per_period": rate,
    }
    table = pd.DataFrame(columns).sort_values("gain", ascending=False, kind="stable")
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table.reset_index(drop=True)


def coming_occasions(market: Market, scope: Scope) -> tuple[Market, np.ndarray]:
    """Each household's latest occasions, moved to the period; and how many it has in a period."""
    design, choices = market.fit.design, market.choices
    periods = parse_periods(NEXT if scope.periods is None else scope.periods, design)
    if len(periods) > 1:
        raise InputError("A coupon is for one period. Name only that one.")
    fit, ends = market.fit.reaching(periods), choices.household
    recent = np.searchsorted(ends, ends, "right") - np.arange(len(ends)) <= RECENT_OCCASIONS
    moved = choices.take(recent)._replace(period=np.repeat(fit.places(periods), recent.sum()))
    rate = np.unique(choices.household, return_counts=True)[1] / len(design.periods)
    return market._replace(fit=fit, choices=moved), rate
