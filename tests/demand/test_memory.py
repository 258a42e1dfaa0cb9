"""Whole demand under strong loyalty, against shoppers who are simulated one by one."""

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.decisions.market import markets
from hdflogit.decisions.scope import Scope
from hdflogit.demand.response import Response
from hdflogit.demand.shoppers import Shoppers, history_of
from hdflogit.demand.tastes import Tastes
from tests.simulators.options import panel

pytestmark = pytest.mark.slow

PATHS, CUT = 100, 0.8


@pytest.fixture(scope="module", params=[0.5, 0], ids=["with habit", "alone"])
def fit(request):
    """Two categories, each of which is bought on two thirds of the trips."""
    rows = pd.concat(
        panel(seed, habit=request.param, loyalty=4, households=100).assign(category=name)
        for seed, name in enumerate(["jam", "tea"])
    ).reset_index(drop=True)
    bought = pd.Series(np.random.default_rng(0).random(len(rows) // 3) < 2 / 3).repeat(3)
    idle = rows.assign(chosen=0, occasion=2 * rows["occasion"] + bought.to_numpy())
    rows = pd.concat([rows.assign(occasion=2 * rows["occasion"] + ~bought.to_numpy()), idle])
    rows = rows.assign(period=rows["occasion"] // 4 + 1, trip_order=rows["occasion"])
    options = {"habit": bool(request.param), "loyalty": True, "trip_effects": True}
    return hdflogit.fit(
        rows, "mnl", demand=True, warmup=60, draws=10, warm_start_steps=300, **options
    )


def test_trips_have_the_memory_that_was_fitted_and_no_trip_term(fit):
    stored = fit._fit
    history = history_of(stored, 1)
    terms = len(stored.design.memory)
    assert stored.design.trip_effects and not history.shelves.x[..., -1 - terms :].any()
    remembered = history.stock().remembered[:terms, :, history.units.any(axis=1)]
    np.testing.assert_allclose(remembered, stored.choices(1).x[..., -terms:].T, atol=1e-6)


def by_brute_force(market, factor):
    """The units of each brand after the first period, in which B's price has that factor."""
    shoppers, rows = market.shopping.shoppers, market.shopping.rows
    history, rate = shoppers.history, market.fit.design.loyalty
    tastes = Tastes(market.fit, market.place, history, rows, shoppers.usual)
    is_cut, brand = history.period[rows] == history.period[rows].min(), market.category.brands
    x = tastes.choices.x.copy()
    x[is_cut, brand.index("B"), 0] *= factor
    tastes.choices = tastes.choices._replace(x=x)
    by_turn = np.arange(len(rows)).reshape(len(market.fit.design.households), -1).T
    rng, units = np.random.default_rng(0), np.zeros(len(brand))
    for _ in range(PATHS):
        loyalty, habit = shoppers.stock.remembered[..., rows[by_turn[0]], None]
        for trips in by_turn:
            response = Response(*tastes.at_usual_offers(trips), *shoppers.coefficients(rows[trips]))
            level, _ = shoppers.outlook.stocks(rows[trips], market.fit.draw_count, rng)
            found = response.expected(tastes.odds(trips), 0, np.stack([loyalty, habit]), level)
            units += found.units[:, ~is_cut[trips]].sum(axis=1).mean(axis=1) / PATHS
            buys = rng.random(found.buys.shape) < found.buys
            pick = np.argmax(np.log(found.share) + rng.gumbel(size=found.share.shape), axis=0)
            bought = pick == np.arange(len(brand))[:, None, None]
            loyalty = np.where(buys, rate * loyalty + (1 - rate) * bought, loyalty)
            habit = np.where(buys, bought, habit)
    return pd.Series(units, brand)


def test_a_deals_later_units_are_near_those_of_simulated_shoppers(fit, monkeypatch):
    monkeypatch.setattr(Shoppers, "is_carried", False)  # so that only the memory carries it on
    assert fit.summary().query("term == 'loyalty'")["mean"].min() > 3
    deal = fit.scenario(price={"B": f"{CUT - 1:.0%}"}, category="tea", periods="next", after=3)
    (market,) = markets(fit._fit, Scope(periods="next"), [1], after=3)
    truth = by_brute_force(market, CUT) - by_brute_force(market, 1)
    found = deal.set_index("brand")["later_units_change"]
    assert truth["B"] > 1
    assert found["B"] == pytest.approx(truth["B"], rel=0.15)


def test_every_question_has_an_answer(fit, tmp_path):
    assert np.isfinite(fit.elasticity_matrices()["mean"]).all()
    assert np.isfinite(fit.optimise({"A": 1, "B": 1}, category="tea")["base_margin"]).all()
    assert fit.target("A", "10%", {"A": 1}, category="tea")["gain"].count() == 100
    fit.report(tmp_path / "report.html")
    assert "Loyalty is a brand" in (tmp_path / "report.html").read_text()
