"""Shares and revenue, or with demand units too, after the offers or the range of brands change."""

import logging
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import ByName, Scenario, parse_costs
from hdflogit.decisions.market import (
    Market,
    Shopping,
    has_negative_prices,
    markets,
    require_price_levels,
)
from hdflogit.decisions.scope import Scope, parse_periods
from hdflogit.decisions.units import Sold, unit_columns
from hdflogit.demand.simulation import Change, simulate
from hdflogit.design.levels import describes_occasion, level_names, snapped
from hdflogit.design.packing import Choices, with_covariates
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.terms.drivers import values_in
from hdflogit.prediction.blocks import Block, total
from hdflogit.prediction.fingerprints import given_covariates
from hdflogit.prediction.sums import demand
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval, named
from hdflogit.support.limits import MOST_AHEAD
from hdflogit.tables.columns import PRICE

SMALLEST_CHANGE = 1e-6  # in share; below it, a diversion ratio is rounding error

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """Per occasion, as [draw, brand]."""

    share: np.ndarray
    revenue: np.ndarray
    # In the periods after the change, and still per occasion of those during it:
    later_sales: np.ndarray
    later_revenue: np.ndarray
    sold: Sold | None = None  # with demand, where a share is of the purchases, and not of the trips

    def profit(self, costs: np.ndarray) -> np.ndarray:
        """`costs` is by brand."""
        if self.sold:
            return self.sold.margin(costs) / self.sold.trips
        return self.revenue - costs * self.share


def scenarios(
    fit: StoredFit,
    listed: Sequence[Scenario],
    scope: Scope,
    after: int = 0,
    costs: ByName | None = None,
) -> pd.DataFrame:
    """A row for each scenario, and each brand of the categories that it touches.

    Its effect is followed for `after` more periods, in which the offers are as usual again.
    """
    if np.ndim(after) or after not in range(MOST_AHEAD + 1):
        raise InputError(
            f"A scenario can be followed for 0 to {MOST_AHEAD} periods, not {after!r}."
        )
    if after and not (fit.design.memory or fit.settings.demand):
        raise InputError(
            "Without habit, loyalty or a stock, a change leaves nothing behind it. Fit again with "
            "--habit, --loyalty or --demand."
        )
    if unit_costs := parse_costs(costs):
        require_price_levels(fit, scope.owners(fit.design, unit_costs))
    if unit_costs or scope.fixed_demand:
        scope.require_money(fit, scope.owners(fit.design, unit_costs))
    scope = scope._replace(periods=parse_periods(scope.periods, fit.design) or None)
    if not listed:
        raise InputError("No scenario is given. Name at least one.")
    changeable = given_covariates(fit.design)
    touched = []
    for scenario in listed:
        if unknown := [name for name, _ in scenario.amounts if name not in changeable]:
            raise InputError(
                f"Scenario '{scenario.name}' changes '{unknown[0]}', which the fit lacks. Its "
                f"covariates are: {', '.join(changeable)}."
            )
        if after and scenario.series:
            raise InputError(
                f"Scenario '{scenario.name}' changes a driver, which cannot be followed past its "
                "end. Leave out --after, and name all the periods that it lasts."
            )
        _warn_of_far_series(
            fit, scenario, parse_periods(scope.periods, fit.design) or fit.design.periods
        )
        narrowed = (
            scope if scenario.category is None else scope._replace(category=scenario.category)
        )
        owners = narrowed.owners(fit.design, scenario.brands)
        touched.append(narrowed.categories(fit.design) if scenario.series else owners)
    tables, on_offer = {}, set[tuple[int, str]]()
    for market in markets(fit, scope, sorted(set().union(*touched)), int(after)):
        here = {n: listed[n] for n, owners in enumerate(touched) if market.place in owners}
        for scenario in here.values():
            check(market, scenario)
        on_offer |= {(number, brand) for number in here for brand in market.on_offer()}
        base, *outcomes = replay(market, list(here.values()))
        for (number, scenario), outcome in zip(here.items(), outcomes, strict=True):
            new = (
                replay(under_series(market, scenario), [scenario])[1]
                if scenario.series
                else outcome
            )
            money = unit_costs if scope.allows_money(fit, market.place) else None
            tables[number, market.place] = tabulate(market, scenario, base, new, money)
    for number, scenario in enumerate(listed):
        if absent := [brand for brand in scenario.brands if (number, brand) not in on_offer]:
            raise InputError(
                f"Scenario '{scenario.name}' changes '{absent[0]}', which is on offer in none of "
                "these occasions. Name other periods or households."
            )
    return pd.concat([tables[key] for key in sorted(tables)], ignore_index=True)


def changed(market: Market, scenario: Scenario, choices: Choices) -> Choices:
    """A control function's residual stays as it is: the seller's new price reveals no demand."""
    x, available, brands = choices.covariates.copy(), choices.available.copy(), market.category.sold
    during = ~np.isin(choices.period, market.after)
    for (covariate, brand), amount in scenario.amounts.items():
        if brand in brands:
            column = x[:, brands.index(brand), market.fit.design.covariates.index(covariate)]
            new, levels = amount.of(column[during]), market.levels.get(covariate)
            column[during] = new if levels is None else snapped(new, levels)
    delisted = [brands.index(brand) for brand in scenario.delisted if brand in brands]
    available[:, delisted] &= ~during[:, None]
    return with_covariates(
        choices._replace(available=available), x, market.fit.design, market.category
    )


def under_series(market: Market, scenario: Scenario) -> Market:
    """The market, with the tastes that the scenario's values of the drivers give."""
    fit, series = market.fit, {}
    for name, amount in scenario.series.items():
        values = fit.model.series[name]
        series[name] = {period: amount.of(value) for period, value in values.items()}
    fit = fit.with_series(series)
    if not market.shopping:
        return market._replace(fit=fit)
    shoppers = copy(market.shopping.shoppers)
    shoppers.fit = fit
    return market._replace(fit=fit, shopping=market.shopping._replace(shoppers=shoppers))


def _warn_of_far_series(fit: StoredFit, scenario: Scenario, periods: Sequence[int]) -> None:
    for name, amount in scenario.series.items():
        series = {name: fit.model.series[name]}
        seen, new = (
            values_in(series, fit.design.train_periods),
            amount.of(values_in(series, periods)),
        )
        if outside := int(beyond(new, seen).sum()):
            log.warning(
                "%s: '%s' lies outside its range in training, %.4g to %.4g, in %d of %d periods. "
                "There the result is an extrapolation.",
                *(scenario.name, name, seen.min(), seen.max(), outside, len(periods)),
            )


def prices(market: Market, choices: Choices) -> np.ndarray:
    """[occasion, brand]: what a choice brings in."""
    covariates, paid = market.fit.design.covariates, np.zeros(choices.available.shape)
    sold = slice(len(market.category.sold))
    paid[:, sold] = (
        choices.covariates[:, sold, covariates.index(PRICE)] if PRICE in covariates else np.nan
    )
    return paid


def replay(market: Market, listed: Sequence[Scenario]) -> list[Outcome]:
    """The outcome with no change, and then under each scenario."""
    if market.shopping:
        return _replay_trips(market, market.shopping, listed)
    weights = market.weights()
    unit = weights.max()  # so that equal weights are exact in float32

    def measure(block: Block) -> np.ndarray:
        later = np.isin(block.choices.period, market.after)
        stretches = np.stack([~later, later] if market.after else [~later], axis=1)
        weight = (weights[block.choices.household, None] / unit * stretches)[..., None, None]
        sums = np.zeros((1 + len(listed), 4, len(market.category.brands), market.fit.draw_count))
        for of_scenario, scenario in zip(sums, [None, *listed], strict=True):
            choices = changed(market, scenario, block.choices) if scenario else block.choices
            paid = prices(market, choices)
            values = weight * np.stack([np.ones_like(paid), paid], axis=1)[:, None]
            found = demand(block.offering(choices), values.reshape(len(paid), -1, paid.shape[1]))
            of_scenario[: len(found)] = found
        return sums

    means = unit * total(market.fit, market.place, market.choices, measure)
    if PRICE in market.fit.design.covariates and has_negative_prices(market.fit, market.place):
        means[:, 1::2] = np.nan  # no revenue
    return [Outcome(*of_scenario.mT) for of_scenario in means]


def trip_changes(market: Market, listed: Sequence[Scenario]) -> list[Change]:
    """Periods on the way to those that are asked about keep their offers, as later ones do."""
    assert market.shopping
    period = market.shopping.shoppers.history.period
    during = np.setdiff1d(period[market.shopping.is_asked], market.after)
    unchanged = market._replace(after=tuple(np.setdiff1d(period, during)))
    return [partial(changed, unchanged, scenario) for scenario in listed]


def _replay_trips(market: Market, shopping: Shopping, listed: Sequence[Scenario]) -> list[Outcome]:
    shoppers, rows, is_asked, weight = shopping
    # The trips before the change count here too, but it makes no difference to them.
    later = ~is_asked | np.isin(shoppers.history.period, market.after)
    if not (trips := weight[~later].sum()):
        raise InputError("All of these households have a weight of zero. Name others.")
    changes = trip_changes(market, listed)
    totals = simulate(shoppers, rows, changes, later.astype(int), weight)
    if PRICE in market.fit.design.covariates and has_negative_prices(market.fit, market.place):
        totals.sales[:] = np.nan
    bought, units, sales = (measure[:, 0] for measure in totals[:3])
    bought_later, units_later, sales_later = (measure[:, 1:].sum(axis=1) for measure in totals[:3])
    purchases = bought.sum(axis=2, keepdims=True)
    # A change that is followed for some periods is judged by those alone.
    displaced = totals.displaced.sum(axis=1) * (not market.after)
    outcomes = []
    for n in range(len(units)):
        totalled = (units[n], sales[n], units_later[n], sales_later[n], displaced[n])
        shares = bought[n] / purchases[n], bought_later[n] / purchases[0]
        sold = Sold(*totalled, shoppers.history.sizes, trips)
        outcomes.append(
            Outcome(shares[0], sales[n] / trips, shares[1], sales_later[n] / trips, sold)
        )
    return outcomes


def mean_prices(market: Market, choices: Choices) -> np.ndarray:
    """[brand]: over the offers during the change. It is NaN for a brand that is not on offer."""
    weight = market.weights()[choices.household] * ~np.isin(choices.period, market.after)
    offered = weight[:, None] * choices.available
    total = offered.sum(axis=0)
    return (offered * prices(market, choices)).sum(axis=0) / np.where(total > 0, total, np.nan)


def check(market: Market, scenario: Scenario) -> None:
    """Refuses what cannot be, and warns of what the data has not seen."""
    after, name = changed(market, scenario, market.choices), market.category.name
    if not after.available.any():
        raise InputError(f"Scenario '{scenario.name}' leaves no brand in '{name}'. Keep one.")
    if bare := int((~after.available.any(axis=1)).sum()):
        message = "Scenario '%s' leaves %d occasions in '%s' with no brand. They buy nothing."
        log.warning(message, scenario.name, bare, name)
    for covariate, brand in scenario.amounts:
        if brand not in market.category.sold:
            continue
        j, k = market.category.sold.index(brand), market.fit.design.covariates.index(covariate)
        new, seen = after.covariates[after.available[:, j], j, k], market.observed(j, k)
        what = f"{scenario.name}: the {covariate} of '{brand}' in '{name}'"
        _require_meaning(market, scenario, covariate)
        if (levels := market.levels.get(covariate)) is not None:
            during = ~np.isin(market.choices.period, market.after)[after.available[:, j]]
            if len(unknown := np.setdiff1d(new[during], levels)):
                (value,) = level_names(covariate, unknown[:1], market.fit.design)
                known = ", ".join(level_names(covariate, levels, market.fit.design))
                raise InputError(
                    f"{what} cannot be {value}, since the fit knows it only as these levels: "
                    f"{known}. Set it to one of them."
                )
        if covariate == PRICE and scenario.amounts[covariate, brand].factor not in (0, 1):
            require_price_levels(market.fit, [market.place])
        if covariate == PRICE and new.min(initial=0) < 0 <= seen.min():
            raise InputError(f"{what} falls below zero. Write a smaller cut, such as '-10%'.")
        if not np.isfinite(after.x[:, j]).all():
            raise InputError(
                f"{what} takes values at which the formula is undefined. Write others."
            )
        _require_evidence(market, after, covariate, what)
        if covariate in market.fit.design.levels:
            continue
        if outside := int(beyond(new, seen).sum()):
            log.warning(
                "%s lies outside the observed range, %.4g to %.4g, on %s of %s occasions. There "
                "the result is an extrapolation.",
                *(what, seen.min(), seen.max(), f"{outside:,}", f"{len(new):,}"),
            )


def _require_evidence(market: Market, after: Choices, covariate: str, what: str) -> None:
    """Refuses an answer that would be the prior's, however well the chains have mixed."""
    doubts = [d for d in market.fit.unidentified if d.category == market.category.name]
    terms = market.fit.design.terms(market.place)
    for doubt in doubts:
        moved = [
            k
            for k in market.fit.design.using(market.place, covariate)
            if terms[k] in doubt.terms and _moves_choices(market.choices, after, k)
        ]
        if len(moved) == 1:
            raise InputError(
                f"{what} cannot be changed, since the data do not tell its effect: "
                f"{doubt.problem}. Leave it as it is, or fit data in which it varies by itself."
            )
        if moved:  # the sum of collinear effects can be known, though none of them is
            log.warning("%s may rest on no evidence. %s", what, doubt.warning)


def _moves_choices(before: Choices, after: Choices, term: int) -> bool:
    """A logit ignores what changes alike for all of an occasion's brands."""
    change = np.ma.array(after.x[..., term] - before.x[..., term], mask=~after.available)
    return bool((change.ptp(axis=1) > SMALLEST_CHANGE * np.abs(change).max()).any())


def _require_meaning(market: Market, scenario: Scenario, covariate: str) -> None:
    """A column such as income describes the occasion, and reaches utility through interactions."""
    design, sold = market.fit.design, market.category.sold
    amounts = {scenario.amounts.get((covariate, brand)) for brand in sold}
    if len(amounts) > 1 and describes_occasion(market.fitted, design, market.place, covariate):
        raise InputError(
            f"Scenario '{scenario.name}' changes '{covariate}' for some brands only, but it is the "
            f"same for all brands of an occasion. Change it alike for: {', '.join(sold)}."
        )


def beyond(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    slack = 1e-9 * np.abs(seen).max()
    return (values < seen.min() - slack) | (values > seen.max() + slack)


def tabulate(
    market: Market,
    scenario: Scenario,
    base: Outcome,
    new: Outcome,
    costs: Mapping[str, float] | None,
) -> pd.DataFrame:
    """A row for each brand. Empty `costs` leave out profit, and None leaves out revenue too."""
    brands, change = market.category.brands, new.share - base.share
    # A driver moves every brand, so no gain can be traced to those whose offers changed.
    moved = np.isin(brands, [] if scenario.series else scenario.brands)
    # Only occasions that are left with no brand change the total. Anything less is rounding.
    unsold = -change.sum(axis=1, keepdims=True)
    lost = change[:, ~moved].sum(axis=1, keepdims=True) + unsold * (unsold > SMALLEST_CHANGE)
    diversion = np.full((3, len(brands)), np.nan)
    if not scenario.series and len(clear := np.flatnonzero(np.abs(lost) > SMALLEST_CHANGE)):
        ratios = change[clear][:, ~moved] / lost[clear]
        diversion[:, ~moved] = [np.median(ratios, axis=0), *interval(ratios).values()]
    columns = {
        "category": market.category.name,
        "brand": brands,
        "share": new.share.mean(axis=0),
        **interval(new.share),
        "base_share": base.share.mean(axis=0),
        **named("change", change),
        **named("revenue", new.revenue),
        "base_revenue": base.revenue.mean(axis=0),
        **named("revenue_change", new.revenue - base.revenue),
        **dict(zip(("diversion", "diversion_lower", "diversion_upper"), diversion, strict=True)),
        "occasions": market.occasions,
        "scenario": scenario.name,
        **market.when,
    }
    if market.after:
        later = new.later_revenue - base.later_revenue
        columns |= named("later_change", new.later_sales - base.later_sales)
        columns |= named("later_revenue_change", later)
        columns |= named("total_revenue_change", new.revenue - base.revenue + later)
    columns["price"] = mean_prices(market, changed(market, scenario, market.choices))
    columns["base_price"] = mean_prices(market, market.choices)
    by_brand = market.by_brand(costs) if costs else None
    if base.sold and new.sold:
        columns |= unit_columns(base.sold, new.sold, moved, by_brand, bool(market.after))
    if by_brand is not None:
        before, after = base.profit(by_brand), new.profit(by_brand)
        columns |= named("profit", after) | {"base_profit": before.mean(axis=0)}
        columns |= named("profit_change", after - before)
    if costs is None:
        columns = {name: values for name, values in columns.items() if "revenue" not in name}
    return pd.DataFrame(columns | market.footing)
