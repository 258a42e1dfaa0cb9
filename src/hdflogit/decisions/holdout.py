"""Forecasts what sells in a fit's holdout, and sets that beside the receipts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.forecast import future_market, outcomes, tabulate
from hdflogit.decisions.market import last_full_period
from hdflogit.decisions.plans import Plan
from hdflogit.decisions.scope import Scope
from hdflogit.demand.buyers import panel_until
from hdflogit.demand.history import History
from hdflogit.demand.shoppers import history_of
from hdflogit.demand.traffic import middle_days, usual_traffic
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.trips import are_latest
from hdflogit.prediction.regular import offer_covariates
from hdflogit.tables.columns import RESIDUAL

WHOLE_PERIOD = 0.85  # of the usual length, since months differ


def holdout_forecast(fit: StoredFit, scope: Scope, total: bool = False) -> pd.DataFrame:
    """The table of `forecast`, with `observed_...` and `naive_...` units and sales, and the grade.

    It is empty for a fit with no holdout.
    """
    if not fit.design.holdout_periods:
        return pd.DataFrame(columns=["category", "brand", "period"])
    panel = panel_until(fit, fit.design.train_periods[-1])
    tables = [_of_category(fit, place, panel, total) for place in scope.categories(fit.design)]
    return fit.labelled(pd.concat(tables, ignore_index=True))


def scores(table: pd.DataFrame) -> dict[str, float]:
    """Of a backtest: the share of its rows `inside` their intervals, and two errors in units.

    The `error` and the `naive_error` are the summed misses, over all units.
    """
    observed = table["observed_units"]
    inside = observed.between(table["units_lower"], table["units_upper"])
    misses = {"error": table["units"] - observed, "naive_error": table["naive_units"] - observed}
    errors = {name: miss.abs().sum() / max(observed.sum(), 1) for name, miss in misses.items()}
    return {"inside": inside[(table["units"] > 0) | (observed > 0)].mean(), **errors}


def _of_category(fit: StoredFit, place: int, panel: Sequence[str], total: bool) -> pd.DataFrame:
    design, history = fit.design, history_of(fit, place)
    history = history.take(np.isin(design.households, panel)[history.household])
    before, held = history.take(history.is_training), design.holdout_periods
    covered, traffic = np.ones((len(held), 1)), {}
    if (share := _share_of_last_period(fit, history, before)) < WHOLE_PERIOD:
        usual = usual_traffic(before, last_full_period(before), history.day.max(keepdims=True))
        covered[-1], traffic[design.categories[place].name, held[-1]] = share, share * usual[0]
    market = future_market(fit, place, before, held, traffic)
    found = outcomes(market, before, _actual_offers(fit, place, history, before), traffic)
    table = tabulate(fit, place, held, found, total)

    weight = design.household_weights()[history.household, None]
    prices = history.prices(history.shelves, design)[history.shelf] * history.sizes
    for measure, values in {"units": history.units, "sales": history.units * prices}.items():
        sold = np.zeros((len(design.periods), len(history.sizes)))
        np.add.at(sold, history.period, weight * values)
        observed, earlier = sold[-len(held) :], sold[: -len(held)][-len(held) :]
        naive = covered * earlier.mean(axis=0)
        for name, part in {"observed": observed, "naive": naive}.items():
            table[f"{name}_{measure}"] = part.sum() if total else part.ravel()
    return table


def _share_of_last_period(fit: StoredFit, history: History, before: History) -> float:
    """The share of its days that the data cover. Receipts seldom end where a quarter does."""
    if not fit.run["demand"]["dated"]:
        return 1.0
    periods, latest, length = fit.design.periods, last_full_period(before), before.period_days
    (middle,) = middle_days(before, latest, [periods[-1] - periods[latest]])
    # A trip lies in the middle of the day or the week that dates it.
    previous, last = np.unique(history.day)[-2:]
    return max(float(last + (last - previous) / 2 - middle) / length + 0.5, 0)


def _actual_offers(fit: StoredFit, place: int, history: History, before: History) -> Plan:
    """Each brand's mean offer in each held-out period, as a planner would have given it.

    A brand that was on no shelf when training ended gets no forecast, and its sales are a miss.
    """
    design, category, plan = fit.design, fit.design.categories[place], {}
    stocked = before.shelves.available[before.shelf[are_latest(before.day)]].any(axis=0)
    for period, at in zip(design.holdout_periods, fit.places(design.holdout_periods), strict=True):
        offers, amounts = history.offers(history.period == at), {}
        on_offer = offers.available.any(axis=0)
        for brand in np.flatnonzero(on_offer & stocked):
            met = offers.covariates[offers.available[:, brand], brand]
            for name in set(offer_covariates(design)) - {RESIDUAL}:
                values = pd.Series(met[:, design.covariates.index(name)])
                typical = values.mode()[0] if name in fit.levels(place) else values.mean()
                amounts[name, category.brands[brand]] = Amount(0, typical)
        if on_offer.any():
            delisted = tuple(np.array(category.brands)[~on_offer])
            plan[category.name, period] = Scenario(f"period {period}", amounts, delisted)
    return plan
