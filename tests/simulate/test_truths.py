"""Each truth has the properties that it states, measured on its own paths."""

from typing import get_args

import numpy as np
import pytest
from scipy import stats

from hdflogit.simulate.markets import MARKETS
from hdflogit.simulate.settings import Simulation, TruthName
from hdflogit.simulate.truths import draw_truth


def drawn(name):
    simulation = Simulation(households=4000, periods=12, categories=2, truth=name)
    truth = draw_truth(simulation, MARKETS[:2], np.random.default_rng(0))
    return truth, np.einsum("fis,ft->ist", truth["omega"], truth["theta"])


@pytest.mark.parametrize("name", get_args(TruthName))
def test_the_stated_trend_is_the_households_mean(name):
    truth, moving = drawn(name)
    np.testing.assert_allclose(moving.mean(axis=0), truth["trend"], atol=0.06)
    np.testing.assert_allclose(np.corrcoef(truth["alpha"].T), truth["Lambda_alpha"], atol=0.07)


@pytest.mark.parametrize("name", ["tdf", "random-walks", "correlated-drift"])
def test_own_drift_has_the_stated_size_and_correlation(name):
    truth, moving = drawn(name)
    own = (moving - truth["trend"].values).swapaxes(0, 1).reshape(truth.sizes["coefficient"], -1)
    np.testing.assert_allclose(own.std(axis=1), truth["tau_omega"], rtol=0.05)
    np.testing.assert_allclose(np.corrcoef(own), truth["Lambda_omega"], atol=0.06)


def test_drift_and_levels_correlate_in_different_pairs():
    truth, _ = drawn("correlated-drift")
    levels, drifts = (np.triu(truth[f"Lambda_{name}"], 1) for name in ("alpha", "omega"))
    assert levels.sum() == drifts.sum() == 0.8 and not (levels * drifts).any()


def test_opposed_trends_leave_the_second_category_still():
    truth, moving = drawn("opposed-trends")
    change = moving[0, :, -1] - moving[0, :, 0]
    assert sorted(np.sign(change[change != 0])) == [-1, 1] and np.ptp(moving, axis=0).max() == 0
    assert not change[truth["category"] == "Coffee"].any()


def test_skewed_tastes_are_skewed_and_still():
    truth, moving = drawn("skewed")
    assert not moving.any() and abs(stats.skew(truth["alpha"])).min() > 1
    np.testing.assert_allclose(truth["alpha"].std("household"), truth["tau_alpha"], rtol=0.12)
