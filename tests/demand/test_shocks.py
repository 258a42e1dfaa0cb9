"""The weeks' shocks, the traffic and the verdict, each on series whose truth is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hdflogit.demand.buyers import repeat_share
from hdflogit.demand.history import History
from hdflogit.demand.shocks import as_factors, counts, future_shocks, gaps_between
from hdflogit.demand.traffic import usual_traffic, with_future_trips
from hdflogit.demand.verdict import AGREE, UNCHECKED, verdict
from hdflogit.design.packing import Choices

PAST, AHEAD, MEAN = 40, 12, 400


def forecast_of(observed, rng):
    """[simulation, week, series], for series that are all expected to sell MEAN."""
    expected = np.full(observed.shape, float(MEAN))
    gaps = gaps_between(observed, expected, expected, 0 * expected)
    shocks = future_shocks(gaps, np.zeros((AHEAD, observed.shape[1])), 7, 500, rng)
    return counts(MEAN * as_factors(*shocks), 1.0, rng)


@pytest.mark.parametrize(("walk", "weekly"), [(0, 0), (0, 0.15), (0.03, 0.05)])
def test_intervals_cover_under_shocks_of_another_form(walk, weekly):
    """The level is a random walk, and the weeks' shocks have heavy tails."""
    inside = []
    for rng in map(np.random.default_rng, range(20)):
        shape = (PAST + AHEAD, 4)
        level = rng.normal(0, walk, shape).cumsum(axis=0)
        sold = rng.poisson(
            MEAN * np.exp(level - level[:PAST].mean(axis=0) + weekly * rng.standard_t(5, shape))
        )
        lower, upper = np.quantile(forecast_of(sold[:PAST], rng), [0.025, 0.975], axis=0)
        inside.append((lower <= sold[PAST:]) & (sold[PAST:] <= upper))
    assert 0.9 < np.mean(inside) < 0.985


def test_a_new_level_carries_over_and_a_single_odd_week_does_not():
    rng = np.random.default_rng(0)
    step, spike = rng.poisson(MEAN, (2, PAST, 1))
    step[-10:] += 100
    spike[[10, 25, -1]] += 100
    assert forecast_of(step, rng)[:, 0].mean() == pytest.approx(MEAN + 100, abs=30)
    assert forecast_of(spike, rng)[:, 0].mean() == pytest.approx(MEAN, abs=35)


def test_counts_have_the_mean_and_the_dispersion_that_were_asked_for():
    found = counts(np.full(100_000, 20.0), 3.0, np.random.default_rng(0))
    assert (found.mean(), found.var()) == pytest.approx((20, 60), rel=0.02)


def history_of(trips):
    """From the number of trips by [household, week]."""
    household, period = (np.repeat(i.ravel(), trips.ravel()) for i in np.indices(trips.shape))
    yes, one = np.ones(len(period), bool), np.zeros(1, int)
    shelves = Choices(one, one, one, np.ones((1, 2, 1)), np.ones((1, 2), bool))
    by_trip = (household, period, 7 * period + 3.5, 0 * period, np.zeros((len(yes), 2)), yes, yes)
    return History(*by_trip, 1.0 * yes, shelves, np.ones(2), None)


def test_each_household_goes_on_at_its_own_rate_whatever_the_last_week_was():
    trips = np.zeros((4, 80), int)
    trips[0], trips[1, ::2], trips[2, -20:], trips[3, :20] = 3, 1, 2, 2
    trips[0, -1] = 6
    whole = with_future_trips(history_of(trips), 79, {80: 1, 81: 2}, lambda offers: offers)
    future = whole.take(~whole.is_known)
    rates = np.bincount(future.household, future.chance) / 2
    assert rates.sum() == pytest.approx(np.median(trips.sum(axis=0)[-13:]))
    assert list(rates) == pytest.approx([3, 0.5, 2, 0], rel=0.15, abs=0.1)
    assert future.chance.max() <= 1
    assert (future.day // 7 == future.period).all()


@pytest.mark.parametrize(("weeks", "has_season"), [(130, True), (60, False)])
def test_traffic_follows_a_season_once_it_has_come_round(weeks, has_season):
    true = 200 + 60 * np.sin(2 * np.pi * np.arange(weeks + 26) / 52.18)
    history = history_of(np.random.default_rng(0).poisson(true[None, :weeks]))
    found = usual_traffic(history, weeks - 1, 7 * np.arange(weeks, weeks + 26) + 3.5)
    expected = true[weeks:] if has_season else [np.median(true[weeks - 13 : weeks])] * 26
    assert list(found) == pytest.approx(list(expected), rel=0.08)


def weeks_with(power, seed, count=40):
    """Two brands whose deals move the receipts by that power of what the model expects."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"week": np.arange(2 * count) // 2, "brand": ["A", "B"] * count})
    expected = pd.Series(100 * np.where(rng.random(len(rows)) < 0.25, 2.0, 1))
    true = expected**power * rng.lognormal(0, 0.1, len(rows))
    observed = rng.poisson(true * expected.sum() / true.sum())
    free = expected.where(rows["week"] >= count / 2)
    measures = {"observed": observed, "expected": expected, "free": free}
    sales = {f"{name}_sales": 2 * values for name, values in measures.items()}
    return rows.assign(training=True, trips=1000, **measures, **sales)


@pytest.mark.parametrize(("power", "found"), [(1, AGREE), (1.7, "larger"), (0.3, "smaller")])
def test_the_verdict_tells_a_wrong_size_of_deals_from_chance(power, found):
    assert sum(found in verdict(weeks_with(power, seed)) for seed in range(10)) >= 9


def test_a_few_weeks_are_not_said_to_agree():
    assert verdict(weeks_with(1, 0, count=5)) == UNCHECKED


@pytest.mark.parametrize("has_all", [False, True])
def test_a_panel_of_buyers_alone_is_expected_to_buy_less_than_it_did(has_all):
    rng = np.random.default_rng(0)
    first, second = rng.poisson(rng.gamma(0.5, 3, 20_000), (2, 20_000))
    panel = np.flatnonzero((first > 0) | has_all)
    rows = pd.DataFrame({"household": np.repeat(np.arange(20_000), first)})
    design = SimpleNamespace(households=panel)
    fit = SimpleNamespace(chosen_rows=rows.assign(category="Tea", period=1), design=design)
    assert repeat_share(fit, "Tea", 1) == pytest.approx(second[panel].sum() / first.sum(), abs=0.02)
