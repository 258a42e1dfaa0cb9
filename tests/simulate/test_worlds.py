"""The worlds hold what they say, and the verdicts tell them apart."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.change.verdict_worlds import RIVALS, judged
from hdflogit.simulate.worlds import WORLDS, World, simulate_world
from hdflogit.support.settings import Sampling


def shelves(households, trips):
    """Every trip buys in both of two categories, and each period has four trips."""
    rng = np.random.default_rng(0)
    household, trip, category, brand = np.indices((households, trips, 2, 2))
    columns = {
        "household": household.astype(str),
        "category": category.astype(str),
        "occasion": trip.astype(str),
        "period": trip // 4,
        "brand": np.array(["A", "Private label"])[brand],
        "chosen": 1 * (brand == trip % 2),
        "price": rng.uniform(1, 1.3, brand.shape),
        "promo": 1.0 * (rng.random(brand.shape) < 0.3),
        "trip_order": trip,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


@pytest.mark.parametrize(
    ("world", "expected"),
    [
        (World(), set()),
        (WORLDS["trip shocks"], {"same trip"}),
        (WORLDS["long memory"], {"own past"}),
        (World(drift_sd=1.5, drift_correlation=0.8), {"same trip", "own past", "other's past"}),
    ],
)
def test_each_world_ties_together_the_choices_that_it_should(world, expected):
    table = simulate_world(shelves(400, 80), world, 0)
    assert (table.groupby(["category", "household", "occasion"])["chosen"].sum() == 1).all()
    private = table["chosen"].to_numpy().reshape(400, 80, 2, 2)[..., 1]
    first, second = np.moveaxis(private - private.mean(axis=1, keepdims=True), 2, 0)
    products = {
        "same trip": first * second,
        "own past": first[:, 1:] * first[:, :-1],
        "other's past": first[:, 1:] * second[:, :-1],
    }
    assert {name for name, own in products.items() if own.mean() > 0.03 * first.var()} == expected
    assert abs(np.corrcoef(private.mean(axis=1).T)[0, 1]) < 0.15


@pytest.mark.slow
def test_the_verdicts_find_drift_and_do_not_take_its_rivals_for_it(optimised, tmp_path):
    still = World(trip_sd=1.2, memory=2.0)
    sampling, verdicts = Sampling(warmup=100, draws=150, max_tree_depth=5), []
    for world in (still, still._replace(drift_sd=1.2, drift_correlation=0.7)):
        table = simulate_world(shelves(300, 48), world, 0)
        claims = judged(table, RIVALS, sampling, tmp_path / str(world.drift_sd))
        verdicts.append(claims.set_index(["claim", "kind"])["verdict"] == "Support")
    change = [("drift", ""), ("drift correlation", "brand:private_label")]
    assert not verdicts[0][change].any() and verdicts[1][change].all()
