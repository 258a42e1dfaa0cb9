"""A truth can have the paper's form and correlations, and fits can be set beside it."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import log_softmax

from hdflogit.analysis.checking import recovery
from hdflogit.design.coding import build_design
from hdflogit.simulate import oracle
from hdflogit.simulate.markets import MARKETS, REFERENCE
from hdflogit.simulate.panel import SimulatedPanel, simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.simulate.truths import draw_truth
from hdflogit.support.settings import Coding

KINDS = {"promo": 0.6, "private_label": 0.2, "price": -0.1}
FORM = {"weight_correlations": KINDS, "centre_factors": False, "scale_covariates": False}


def drawn(**settings):
    simulation = Simulation(households=3000, periods=12, categories=3, **settings)
    return draw_truth(simulation, MARKETS[:3], np.random.default_rng(0))


@pytest.mark.parametrize(
    ("term", "weights", "levels"),
    [("promo", 0.6, 0.3), ("brand:Private label", 0.2, 0.3), ("price", -0.1, 0.5)],
)
def test_each_kind_has_the_correlations_asked_for(term, weights, levels):
    truth = drawn(**FORM, level_correlations={"price": 0.5})
    like = truth.isel(coefficient=truth["term"] == term)
    unlinked = np.log(np.expm1(like["omega"].values)).reshape(-1, 3)
    for values, asked in ((unlinked, weights), (like["alpha"].values, levels)):
        np.testing.assert_allclose(np.corrcoef(values.T)[np.triu_indices(3, 1)], asked, atol=0.05)


def test_the_published_form_has_levels_and_currency_units_but_the_same_typical_tastes():
    usual, published = (drawn(**form, recession_effect=-0.4) for form in ({}, FORM))
    assert np.abs(published["theta"].mean("period")).max() > 0.5
    assert (published["scale"] == 1).all()
    assert published["omega"][:4].std(["factor", "household"]).std() < 0.01
    means = [SimulatedPanel(None, truth).summary()["mean"] for truth in (usual, published)]
    np.testing.assert_allclose(*means, atol=0.08)
    np.testing.assert_allclose(
        published["recession_effect"], usual["recession_effect"] / usual["scale"]
    )


@pytest.mark.parametrize("value", [1, -0.2])
def test_a_correlation_that_no_matrix_can_have_is_refused(value):
    with pytest.raises(ValidationError, match=r"weight_correlations\.price"):
        Simulation(households=1, weight_correlations={"price": value})


@pytest.fixture(scope="module")
def panel():
    return simulate(Simulation(households=6, periods=8, categories=2, weight_correlations=KINDS))


def test_true_forecasts_equal_a_plain_logit(panel):
    found = oracle.true_forecasts(panel.choices, panel.truth).set_index(["category", "occasion"])
    beta = panel.beta().transpose("household", "period", "coefficient")
    for key, rows in list(panel.choices.groupby(["category", "occasion"]))[::5]:
        own = beta.sel(household=rows["household"].iloc[0], period=rows["period"].iloc[0])
        price, promo, *brands = own.values[own["category"].values == key[0]]
        utility = (price * rows["price"] + promo * rows["promo"] + [0, *brands]).to_numpy()
        assert found.loc[key, "predicted"] == rows["brand"].iloc[utility.argmax()]
        expected = log_softmax(utility)[rows["chosen"].argmax()]
        assert found.loc[key, "log_score"] == pytest.approx(expected)


def test_factors_of_one_shape_have_one_size():
    wave = np.sqrt(2) * np.cos(np.arange(8) * np.pi / 2)
    sizes = oracle.shape_sizes(np.array([3 * wave + 1, 4 * wave - 2]))
    np.testing.assert_allclose(sizes, [5, 0], atol=1e-12)


def test_keeping_the_largest_shapes_leaves_them_and_the_levels_alone():
    truth = drawn(**FORM)
    theta, kept = truth["theta"].values, oracle.with_largest_shapes(truth, 2)["theta"].values
    np.testing.assert_allclose(kept.mean(axis=1), theta.mean(axis=1))
    expected = oracle.shape_sizes(theta) * [1, 1, 0, 0]
    np.testing.assert_allclose(oracle.shape_sizes(kept), expected, atol=1e-12)


def test_mean_correlations_stand_beside_their_own_truths(panel):
    coding = Coding(reference_brands={market.name: REFERENCE for market in MARKETS[:2]})
    design = build_design(panel.choices, 0, coding)
    truth = recovery.matching(panel.truth, design)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 200, design.size, design.size))
    draws = truth["Lambda_omega"].values / 2 + noise
    table = recovery.mean_correlations_beside_truth(draws, truth, design).set_index("kind")
    rows = table.loc[["promo", "brand:private_label", "price"]]
    np.testing.assert_allclose(rows["truth"], [0.6, 0.2, -0.1])
    np.testing.assert_allclose(rows["mean"], [0.3, 0.1, -0.05], atol=0.003)
    assert (rows["rhat"] < 1.02).all()
