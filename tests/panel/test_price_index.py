"""The CES index, against the prices and tastes from which purchases were drawn."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.data.price_index import recovered
from hdflogit.panel import price_index
from tests.simulators import packs

WEIGHTS, WEEKS = np.array([0.4, 0.25, 0.15, 0.1, 0.1]), pd.Index(range(3000), name="week")


def shelves(exponent, purchases):
    """Every pack in every week, and the true index."""
    rng = np.random.default_rng(0)
    ratio = 1 - (rng.random((len(WEEKS), 5)) < 0.25) * rng.uniform(0.1, 0.4, (len(WEEKS), 5))
    pull = WEIGHTS * ratio**-exponent
    counts = rng.multinomial(purchases, pull / pull.sum(axis=1, keepdims=True))
    cells = pd.MultiIndex.from_product([WEEKS, range(5)], names=["week", "product"])
    table = pd.DataFrame({"ratio": ratio.ravel(), "purchases": counts.ravel()}, cells).reset_index()
    return table, pull.sum(axis=1) ** (-1 / exponent)


def receipts(table):
    lines = table.loc[table.index.repeat(table["purchases"])].reset_index(drop=True)
    return lines.assign(brand="A", promo=lines["ratio"] < 1, training=True)


@pytest.mark.parametrize("exponent", [1.2, 4.5])
def test_the_exponent_is_found_with_and_without_the_prices_of_unsold_packs(exponent):
    table, _ = shelves(exponent, 30)
    weights, found = price_index.weights_from_shelves(table.rename(columns={"week": "shelf"}))
    assert found == pytest.approx(exponent, abs=0.2)
    assert list(weights / weights.sum()) == pytest.approx(WEIGHTS, abs=0.015)
    assert price_index.exponent_from_receipts(receipts(table)) == pytest.approx(exponent, abs=0.35)


@pytest.mark.parametrize("purchases", [2, 8, 200])
def test_the_true_index_moves_one_for_one_with_the_inferred_one(purchases):
    table, truth = shelves(3, purchases)
    lines = receipts(table)
    weekly = price_index.weekly_index(lines, WEEKS, 3)
    assert np.polyfit(np.log(weekly["ratio"]), np.log(truth), 1)[0] == pytest.approx(1, abs=0.15)
    assert (weekly["ratio"] / truth).mean() == pytest.approx(1, abs=0.01)
    if purchases < 10:  # the plain mean of the prices paid would lose much of the response
        paid = lines.groupby("week")["ratio"].mean()
        assert np.polyfit(np.log(paid), np.log(truth), 1)[0] < 0.75


def test_a_brand_of_one_pack_has_that_packs_price():
    ratio = np.array([1, 0.7, 1, 0.85])
    lines = receipts(pd.DataFrame({"week": range(4), "ratio": ratio, "purchases": [3, 1, 2, 5]}))
    weekly = price_index.weekly_index(lines, pd.Index(range(5)), 2.5)
    assert list(weekly["ratio"][:4]) == pytest.approx(ratio)
    assert list(weekly["promo"][:4]) == pytest.approx([0, 1, 0, 1])
    assert list(weekly["filled"]) == [False] * 4 + [True]


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize("store_prices", [True, False])
def test_a_study_recovers_the_brands_elasticities(store_prices):
    found = recovered(packs.simulate(2400, 1, store_prices), store_prices)
    assert found["error"].mean() < 0.15
    assert found["covered"].sum() >= 3
    assert not found["invented"].any()
