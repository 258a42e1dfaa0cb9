"""What will sell in periods to come, with intervals for the units that the receipts will show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.decisions.market import (
    Market,
    future_offers,
    has_negative_prices,
    last_full_period,
    market_of_trips,
)
from hdflogit.decisions.plans import (
    Plan,
    Table,
    Traffic,
    as_change,
    check_plan,
    read_plan,
    read_traffic,
)
from hdflogit.decisions.scope import NEXT, Periods, Scope, parse_periods, periods_text
from hdflogit.demand.buyers import repeat_share
from hdflogit.demand.history import History
from hdflogit.demand.shocks import TINY, as_factors, counts, future_shocks, gaps_between
from hdflogit.demand.shoppers import history_of
from hdflogit.demand.simulation import simulate
from hdflogit.demand.traffic import with_future_trips
from hdflogit.demand.weekly import weekly_sales
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import interval
from hdflogit.tables.columns import PRICE

SIMULATIONS = 2000


class Outcomes(NamedTuple):
    """One category's forecast. The last axis holds the units and the sales."""

    mean: np.ndarray  # [period, brand, 2]
    simulated: np.ndarray  # [simulation, period, brand, 2]


def forecast(
    fit: StoredFit,
    periods: Periods | None = None,
    plan: Table | None = None,
    traffic: Table | None = None,
    category: str | None = None,
    total: bool = False,
) -> pd.DataFrame:
    """A row for each brand and period, or with `total` for each category."""
    require_demand(fit, "forecast")
    design, last = fit.design, max(fit.design.periods)
    offers = {} if plan is None else read_plan(plan, design)
    trips = {} if traffic is None else read_traffic(traffic, design)
    if periods is None:
        periods = {period for _, period in offers} or NEXT
    if (asked := parse_periods(periods, design))[0] <= last:
        raise InputError(
            f"Period {asked[0]} is one of the fit's own, which end with {last}. Name later ones, "
            f"such as '{NEXT}-{last + 12}' for the next 12, or see how it forecasts with backtest."
        )
    reaching, tables = fit.reaching(asked), []
    ahead = range(last + 1, asked[-1] + 1)
    for place in Scope(category).categories(design):
        history = history_of(fit, place)
        market = future_market(reaching, place, history, ahead, trips)
        check_plan(market, offers)
        found = outcomes(market, history, offers, trips)
        wanted = np.isin(ahead, asked)
        found = Outcomes(found.mean[wanted], found.simulated[:, wanted])
        tables.append(tabulate(reaching, place, asked, found, total))
    return pd.concat(tables, ignore_index=True)


def require_demand(fit: StoredFit, question: str) -> None:
    if not fit.settings.demand:
        raise InputError(
            f"This fit knows only shares, so it has no {question} of what will sell. Fit all of "
            "the households' trips with demand=True (--demand), or ask for a scenario."
        )


def future_market(
    fit: StoredFit, place: int, history: History, periods: Sequence[int], traffic: Traffic
) -> Market:
    """The trips of the `periods` that directly follow the history. The fit must reach them."""
    design, name, places = fit.design, fit.design.categories[place].name, fit.places(periods)
    latest = last_full_period(history)
    ahead = {t: design.periods[t] - design.periods[latest] for t in places}
    totals = {t: traffic[key] for t in places if (key := (name, design.periods[t])) in traffic}
    whole = with_future_trips(history, latest, ahead, future_offers(fit, place, True), totals)
    weight, future = design.household_weights()[whole.household] * whole.chance, ~whole.is_known
    market = market_of_trips(fit, place, whole, future, future, weight)
    assert market
    return market._replace(periods=tuple(periods))


def outcomes(market: Market, history: History, plan: Plan, traffic: Traffic) -> Outcomes:
    """What sells under the plan, in the `future_market` of that history and traffic."""
    assert market.shopping
    fit, place, name = market.fit, market.place, market.category.name
    design, (shoppers, rows, future, weight) = fit.design, market.shopping
    group = future * np.searchsorted(fit.places(market.periods), shoppers.history.period)
    sums = simulate(shoppers, rows, [as_change(market, plan)] if plan else [], group, weight)
    units, sales = (measure[-1].swapaxes(0, 1) for measure in (sums.units, sums.sales))
    if PRICE in design.covariates and has_negative_prices(fit, place):
        sales[:] = np.nan

    past = weekly_sales(fit, name)
    if history.is_training.all():  # a backtest must not learn from its holdout
        past = past[past["training"]]
    rng = np.random.default_rng([fit.settings.seed, place])
    trips = np.bincount(group[future], weight[future])
    is_given = np.array([(name, period) in traffic for period in market.periods])
    factors = _shock_factors(market, history, past, units.mean(axis=0), trips, is_given, rng)
    factors *= repeat_share(fit, name, design.periods[history.period.max()])
    draws = np.arange(SIMULATIONS) % len(units)
    bought = counts(units[draws] * factors, _dispersion(market, past), rng)
    price = (sales / np.maximum(units, TINY))[draws]
    mean = np.stack([units.mean(axis=0), sales.mean(axis=0)], axis=-1)
    return Outcomes(mean * factors.mean(axis=0)[..., None], np.stack([bought, bought * price], -1))


def tabulate(
    fit: StoredFit, place: int, periods: Sequence[int], found: Outcomes, total: bool
) -> pd.DataFrame:
    category = fit.design.categories[place]
    if total:
        keys = pd.DataFrame({"periods": [periods_text(periods, fit.design)]})
        found = Outcomes(found.mean.sum(axis=(0, 1)), found.simulated.sum(axis=(1, 2)))
    else:
        keys = pd.MultiIndex.from_product([periods, category.brands], names=["period", "brand"])
        keys = keys.to_frame(index=False)[["brand", "period"]]
    columns = {"": found.mean} | {f"_{end}": v for end, v in interval(found.simulated).items()}
    keys.insert(0, "category", category.name)
    return keys.assign(
        **{
            measure + suffix: values[..., number].ravel()
            for number, measure in enumerate(("units", "sales"))
            for suffix, values in columns.items()
        }
    )


def _dispersion(market: Market, past: pd.DataFrame) -> np.ndarray:
    """[brand]: from the rows of `weekly_sales`, and that of a Poisson count where there is none."""
    by_brand = past.groupby("brand")["dispersion"].first()
    return by_brand.reindex(market.category.brands).fillna(1).to_numpy()


def _shock_factors(
    market: Market,
    history: History,
    past: pd.DataFrame,
    expected: np.ndarray,
    trips: np.ndarray,
    is_given: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """[simulation, period, brand]: how far shocks to the traffic, the category and its brands go.

    `expected` is [period, brand], on that many `trips`, which in some periods are given.
    """
    week_days = 7 if market.fit.run["demand"]["dated"] else history.period_days
    weeks_each = max(round(history.period_days / week_days), 1)
    sums = past.groupby(["week", "brand"])[["observed", "expected", "trips"]].sum()
    weeks = range(past["week"].min(), past["week"].max() + 1)
    observed, fitted, met = (
        sums[name].unstack().reindex(weeks, columns=market.category.brands).fillna(0).to_numpy()
        for name in sums
    )
    # A gap that all weeks share is the model's own, and does not fade as a shock does.
    lasting = observed.sum() / fitted.sum()
    fitted = lasting * fitted
    noise, visits = fitted * _dispersion(market, past), met.max(axis=1, keepdims=True)
    coming, trips = (np.repeat(part, weeks_each, axis=0) for part in (expected, trips[:, None]))

    def summed(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=-1, keepdims=True)

    def shocks(
        bought: np.ndarray, due: np.ndarray, variance: np.ndarray, rates: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        usual = np.ma.median(np.ma.masked_less(rates[0], TINY), axis=0).filled(1)
        before, after = (np.log(np.where(rate > TINY, rate / usual, 1)) for rate in rates)
        gaps = gaps_between(bought, due, variance, before)
        return future_shocks(gaps, after, week_days, SIMULATIONS, rng)

    rates = fitted / visits.clip(TINY), coming / trips.clip(TINY)
    whole = shocks(summed(observed), summed(fitted), summed(noise), [summed(r) for r in rates])
    # A brand's own gap is measured against its category's, which it is a part of.
    scaled = fitted * summed(observed) / summed(fitted).clip(TINY)
    shares = [values / summed(values).clip(TINY) for values in (fitted, coming)]
    own = as_factors(*shocks(observed, scaled, noise * (1 - shares[0]), shares))
    own /= np.where(summed(coming) > TINY, summed(own * shares[1]), 1)
    # The first and the last week may be stubs. The level of traffic is in the trips already.
    inner = visits[1:-1]
    usual = np.full_like(inner, inner.sum() / max(len(inner), 1))
    _, busy = shocks(inner, usual, 0 * inner, [np.ones_like(inner), np.ones_like(trips)])
    busy[:, np.repeat(is_given, weeks_each)] = 0
    factors = lasting * as_factors(*whole) * own * as_factors(np.zeros(()), busy)
    return factors.reshape(SIMULATIONS, -1, weeks_each, factors.shape[2]).mean(axis=2)
