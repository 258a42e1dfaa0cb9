"""Forecasts that follow forecasts under loyalty, against a plain simulation of shoppers."""

import numpy as np
import pytest
from scipy.special import softmax

from hdflogit.design.packing import Choices
from hdflogit.prediction.chain import seen_where, simulated, with_whole_loyalty
from hdflogit.prediction.memory import Memory, of_purchases
from hdflogit.prediction.probability import choice_probability, memory_apart

HOUSEHOLDS, OCCASIONS, BRANDS, PATHS = 12, 12, 4, 2000
CUT = 3  # the first occasions, on which the second brand is cheaper


class Market:
    """Households whose tastes and first memory differ. The last brand may be buying nothing."""

    def __init__(self, loyalty, habit, rate=0.8, per_trip=1, outside=False):
        rng = np.random.default_rng(0)
        self.slopes, self.rate = [-1, loyalty] + ([] if habit is None else [habit]), rate
        self.per_trip, self.sold = per_trip, np.arange(BRANDS) < BRANDS - outside
        self.memory = Memory(habit is not None, rate)
        self.price = rng.normal(0, 0.6, (HOUSEHOLDS, OCCASIONS, BRANDS))
        self.tastes = rng.normal(2 * ~self.sold, 0.8, (HOUSEHOLDS, BRANDS))
        shares = rng.gamma(0.7, size=(HOUSEHOLDS, BRANDS)) * self.sold
        self.known = [shares / shares.sum(axis=1, keepdims=True), np.eye(BRANDS)[shares.argmax(1)]]

    def prices(self, cut):
        price = self.price.copy()
        price[:, :CUT, 1] -= cut
        return price

    def occasions(self, cut=0.0, dtype=float):
        """Their coefficients, and themselves with all but the first trip unseen."""
        known = (np.broadcast_to(part[:, None], self.price.shape) for part in self.known)
        x = np.stack([self.prices(cut), *known][: len(self.slopes)], axis=-1)
        household, number = np.indices(self.price.shape[:2]).reshape(2, -1)
        zeros, available = 0 * number, np.ones((len(number), BRANDS), bool)
        choices = Choices(household, zeros, zeros, x.reshape(*available.shape, -1), available)
        choices = choices._replace(trip=number // self.per_trip, may_buy_nothing=not self.sold[-1])
        intercepts = (self.tastes - self.tastes[:, :1])[household, 1:]
        beta = np.hstack([np.tile(self.slopes, (len(number), 1)), intercepts])
        return beta[None].astype(dtype), seen_where(choices, zeros > 0)

    def forecast(self, cut=0.0, dtype=float):
        found = choice_probability(*self.occasions(cut, dtype), self.memory)
        return found.reshape(self.price.shape)

    def by_brute_force(self, cut=0.0, expected_state=False):
        """The mean probabilities over simulated paths, or along one path of expected purchases."""
        rng, means = np.random.default_rng(1), []
        loyalty, habit = (np.tile(part, (PATHS, 1, 1)) for part in self.known)
        slopes, bought = [*self.slopes, 0], 0
        for number, price in enumerate(self.prices(cut).swapaxes(0, 1), 1):
            p = softmax(self.tastes - price + slopes[1] * loyalty + slopes[2] * habit, axis=-1)
            means.append(p.mean(axis=0))
            pick = (p.cumsum(axis=-1)[..., :-1] < rng.random((PATHS, HOUSEHOLDS, 1))).sum(axis=-1)
            bought = bought + (p if expected_state else np.eye(BRANDS)[pick]) * self.sold
            if number % self.per_trip == 0:
                total = bought.sum(axis=-1, keepdims=True)
                changed = self.rate * loyalty + (1 - self.rate) * bought / total.clip(1e-9)
                loyalty = np.where(total > 0, changed, loyalty)
                habit, bought = np.where(total > 0, bought.clip(max=1), habit), 0
        return np.stack(means, axis=1)


STRONG = {
    "loyalty alone": Market(4, None),
    "with habit": Market(4, 1),
    "fading fast": Market(5, None, rate=0.6),
    "against habit": Market(4, -0.7, rate=0.7),
    "two purchases a trip": Market(4, 0.5, per_trip=2),
    "with buying nothing": Market(4, 0.5, outside=True),
}


@pytest.mark.parametrize("name", STRONG)
def test_a_forecast_and_a_cuts_later_effect_are_near_those_of_simulated_shoppers(name):
    market = STRONG[name]
    truth, found = market.by_brute_force(), market.forecast()
    assert abs(found - truth).mean() < 0.02
    np.testing.assert_allclose(found.sum(axis=-1), 1)
    later = (market.forecast(0.7) - found)[:, CUT:, 1].sum()
    assert later == pytest.approx((market.by_brute_force(0.7) - truth)[:, CUT:, 1].sum(), rel=0.15)


def test_the_expected_memory_alone_would_be_much_further_off():
    market = STRONG["with habit"]
    truth = market.by_brute_force()
    plain = abs(market.by_brute_force(expected_state=True) - truth).mean()
    assert plain > 3 * abs(market.forecast() - truth).mean()


@pytest.mark.parametrize("name", STRONG)
def test_simulated_choices_follow_the_same_shoppers(name):
    market = STRONG[name]
    beta, choices = market.occasions(dtype=np.float32)
    odds, pull = memory_apart(beta.repeat(PATHS, axis=0), choices, market.memory)
    picks = simulated(odds, pull, choices, market.memory, np.random.default_rng(2))
    shares = (picks[..., None] == range(BRANDS)).mean(axis=1).reshape(market.price.shape)
    assert abs(shares - market.by_brute_force()).mean() < 0.008


def test_the_second_purchase_is_exact():
    market = Market(4, 1)
    first, (loyalty, _) = market.forecast()[:, 0], market.known
    utility = market.tastes - market.price[:, 1] + 4 * 0.8 * loyalty
    given_first = softmax(utility[:, None] + (4 * 0.2 + 1) * np.eye(BRANDS), axis=-1)
    exact = np.einsum("hj,hjk->hk", first, given_first)
    np.testing.assert_allclose(market.forecast()[:, 1], exact, atol=1e-9)


def test_the_effect_of_a_tiny_cut_is_smooth_in_float32():
    market = STRONG["with habit"]

    def slope(cut, dtype):
        return (market.forecast(cut, dtype) - market.forecast(0, dtype))[..., 1].sum() / cut

    assert slope(1e-3, np.float32) == pytest.approx(slope(1e-6, float), rel=0.005)


@pytest.mark.parametrize("name", STRONG)
def test_a_forecast_reads_neither_the_choices_nor_the_memory_of_unseen_trips(name):
    market, rng = STRONG[name], np.random.default_rng(3)
    beta, choices = market.occasions()
    x = choices.x.copy()
    x[choices.unseen, :, 1:] = rng.random(x[choices.unseen, :, 1:].shape)
    other = choices._replace(x=x, chosen=rng.integers(BRANDS, size=len(x)))
    found = choice_probability(beta, other, market.memory).reshape(market.price.shape)
    np.testing.assert_array_equal(found, market.forecast())


def test_new_offers_keep_the_loyalty_to_a_brand_that_their_first_trip_lacks():
    market = STRONG["loyalty alone"]
    beta, choices = market.occasions()
    available = choices.available.copy()
    available[~choices.unseen, 2] = False
    whole = choices._replace(available=available)
    packed = whole._replace(x=whole.x * available[..., None])
    np.testing.assert_allclose(
        choice_probability(beta, with_whole_loyalty(packed, market.memory), market.memory),
        choice_probability(beta, whole, market.memory),
    )


def test_memory_follows_each_trips_purchases_and_not_its_idle_occasions():
    """One household buys A, then A and B on one trip, and then nothing. The other never shops."""
    zeros, chosen = np.zeros(4, int), np.array([0, 0, 1, 2])
    choices = Choices(zeros, zeros, chosen, np.zeros((4, 3, 2)), np.ones((4, 3), bool))
    choices = choices._replace(trip=np.array([1, 2, 2, 3]), may_buy_nothing=True)
    before, final = of_purchases(Memory(True, 0.5, (0.2, 0.8, 0)), choices, 2)
    np.testing.assert_allclose(before[0, 0], [0.2, 0.6, 0.6, 0.55])
    np.testing.assert_allclose(final[..., 0], [[0.55, 0.45, 0], [1, 1, 0]])
    np.testing.assert_allclose(final[..., 1], [[0.2, 0.8, 0], [0, 0, 0]])
