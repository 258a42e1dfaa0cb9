"""Predictive checks pass for the true model, and fail for one that ignores households."""

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.prediction import blocks
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation

TABLE = simulate(Simulation(households=80, periods=6, categories=1, factors=0)).choices
BOUGHT = TABLE[TABLE["chosen"] == 1]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def checks():
    run = {"holdout": 1, "warmup": 100, "draws": 100, "warm_start_steps": 200}
    fits = {model: hdflogit.fit(TABLE, model, **run) for model in ("cml", "mnl")}
    return {model: fit.checks() for model, fit in fits.items()} | {"fit": fits["cml"]}


def inside(table):
    return table["observed"].between(table["lower"], table["upper"])


def test_observed_shares_are_the_tables(checks):
    shares = checks["cml"]["shares"].set_index(["period", "brand"])
    expected = BOUGHT.groupby("period")["brand"].value_counts(normalize=True)
    np.testing.assert_allclose(shares["observed"], expected[shares.index])
    assert inside(shares).mean() > 0.85
    assert set(shares.query("split == 'holdout'").index.get_level_values(0)) == {6}


def test_observed_repeats_match_a_count_of_pairs(checks):
    pairs = BOUGHT.merge(BOUGHT, on="household").query("occasion_x != occasion_y")
    pairs = pairs.assign(gap=pairs.period_y - pairs.period_x, same=pairs.brand_x == pairs.brand_y)
    expected = pairs.groupby(["gap", "occasion_x"])["same"].mean().groupby("gap").mean()
    observed = checks["cml"]["repeats"].set_index("gap")["observed"]
    pd.testing.assert_series_equal(observed, expected[[0, 1, 2, 4]], check_names=False)


def test_the_counts_of_many_blocks_add_up(checks, monkeypatch):
    monkeypatch.setattr(blocks, "VALUES_PER_BLOCK", 30_000)
    for name, table in checks["fit"].checks().items():
        whole, exact = checks["cml"][name], ["count", "observed"]
        pd.testing.assert_frame_equal(table[exact], whole[exact])
        width = whole["upper"] - whole["lower"]
        assert ((table["mean"] - whole["mean"]).abs() <= 0.15 * width + 0.01).all()
        assert (table["upper"] - table["lower"]).sum() == pytest.approx(width.sum(), rel=0.2)


def test_the_pooled_logit_misses_the_repeat_purchases(checks):
    pooled = checks["mnl"]["repeats"]
    assert inside(checks["cml"]["repeats"]).all() and (pooled["observed"] > pooled["upper"]).all()


def test_calibration_covers_every_offer_and_simulates_what_it_predicts(checks):
    table = checks["cml"]["calibration"]
    assert table["count"].sum() == len(TABLE)
    assert table["count"] @ table["observed"] == pytest.approx(len(BOUGHT))
    large = table[table["count"] > 100]
    np.testing.assert_allclose(large["mean"], large["predicted"], atol=0.015)
