"""A price that is relative to the brand's usual one, with questions and answers in money."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import hdflogit
from hdflogit.design.coding import build_design
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding

USUAL, TASTES, SLOPE = np.array([5.0, 3.0, 1.0]), np.array([0.5, 0.0, -0.5]), -3.0


def choices():
    rng = np.random.default_rng(0)
    price = (USUAL * rng.uniform(0.7, 1.3, (3000, 3))).round(2)
    picks = (TASTES + SLOPE * np.log(price / USUAL) + rng.gumbel(size=price.shape)).argmax(axis=1)
    occasion = np.repeat(np.arange(3000), 3)
    columns = {"household": occasion // 100, "occasion": occasion, "brand": list("ABC") * 3000}
    chosen = 1 * (picks[:, None] == range(3)).ravel()
    return pd.DataFrame(columns | {"chosen": chosen, "price": price.ravel()})


@pytest.fixture(scope="module")
def fit(stored_fit):
    options = {"relative_price": True, "warmup": 100, "draws": 50, "warm_start_steps": 200}
    return hdflogit.load(stored_fit("relative-price", choices(), "mnl", **options))


def test_cheap_and_dear_brands_are_alike_in_elasticity(fit):
    summary = fit.summary()
    assert ((summary["mean"] - [SLOPE, -0.5, -1]).abs() < 3 * summary["sd"]).all()
    own = fit.elasticity_matrices().query("brand == price_of")["mean"]
    assert list(own) == pytest.approx(SLOPE * (1 - softmax(TASTES)), rel=0.2)


def test_questions_stay_in_money(fit):
    prices = {"A": 4.5, "B": 3.3, "C": 0.9}
    found = fit.scenario(price=prices, costs={"A": 2}, fixed_demand=True)
    truth = softmax(TASTES + SLOPE * np.log([*prices.values()] / USUAL))
    assert list(found["share"]) == pytest.approx(truth, abs=0.02)
    assert list(found["price"]) == pytest.approx([*prices.values()])
    assert found["profit"][0] == pytest.approx(2.5 * found["share"][0], rel=1e-4)
    assert set(found["holds_fixed"]) == {"category demand and quantity"}

    grid = np.arange(4, 6.5, 0.25)
    profits = fit.scenario(
        {p: {"price": {"A": p}} for p in grid}, costs={"A": 2}, fixed_demand=True
    ).dropna(subset="profit")
    best = fit.optimise({"A": 2}, fixed_demand=True)["price"][0]
    assert best == pytest.approx(grid[profits["profit"].argmax()], abs=0.25)


def test_a_brand_is_worth_the_price_at_which_it_ties_with_the_reference(fit):
    ties = USUAL[1:] * np.exp((TASTES[1:] - TASTES[0]) / -SLOPE)
    assert list(fit.willingness_to_pay()["median"]) == pytest.approx(ties - USUAL[0], abs=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(price=t["price"].mask(t.index == 4, 0)), "zero or negative"),
        (lambda t: t.rename(columns={"price": "cost"}), "covariate called price"),
    ],
)
def test_a_price_with_no_logarithm_is_refused(change, message):
    table = hdflogit.read_table(change(choices()[:60]))
    with pytest.raises(InputError, match=message):
        build_design(table, 0, Coding(relative_price=True))
