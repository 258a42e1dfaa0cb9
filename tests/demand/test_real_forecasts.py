"""Forecasts of real receipts, in which needs come in spells, against what was then bought."""

import pytest

import hdflogit
from benchmarks.demand.forecast_level import (
    MOST_GROWTH,
    OPTIONS,
    WEEK_40,
    forecasts,
    receipts_beside,
)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("category", "model"), [("Cat food", "cml"), ("Yogurt", "tdf")])
def test_a_forecast_stays_level_and_near_what_was_bought(category, model):
    receipts, products = hdflogit.example_receipts()
    trips = hdflogit.read_receipts(receipts[receipts["date"] < WEEK_40], products, category)
    fit = hdflogit.fit(trips, model, **OPTIONS)
    lines = receipts.merge(products[products["category"] == category], on="product")
    found = forecasts(fit) | receipts_beside(fit, lines)
    for growth in (found["65 over 40"], found["under a cut"]):
        assert 1 / MOST_GROWTH < growth < MOST_GROWTH
    assert found["forecast"] == pytest.approx(found["bought"], rel=1 / 3)
