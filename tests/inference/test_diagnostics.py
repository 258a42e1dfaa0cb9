import warnings

import arviz
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from hdflogit.inference.diagnostics import are_apart, diagnose
from hdflogit.inference.mixing import Mixing
from hdflogit.support.settings import Sampling


def posterior(draws):
    return xr.Dataset(
        {"population": (("chain", "draw", "coefficient"), draws)},
        {"category": ("coefficient", ["c"] * draws.shape[2])},
    )


def independent(chains, draws, size=5):
    return np.random.default_rng(0).normal(size=(chains, draws, size))


@pytest.mark.parametrize(
    ("chains", "draws", "divergences", "grade"),
    [
        (4, 1000, 0, "converged"),
        (4, 1000, 1, "usable"),
        (2, 150, 0, "usable"),
        (2, 20, 0, "rough"),
        (1, 4000, 0, "rough"),
    ],
)
def test_grades(chains, draws, divergences, grade):
    assert diagnose(posterior(independent(chains, draws)), divergences).grade == grade


def with_sites(**sizes):
    """Two chains that agree on everything, with a thousand easy cells of beta."""
    sizes = {"beta_cell": 1000, "tau_alpha": 40, "rho": 2} | sizes
    sites = {n: (("chain", "draw", f"{n} index"), independent(2, 400, s)) for n, s in sizes.items()}
    return posterior(independent(2, 400, 40)).assign(sites)


@pytest.mark.parametrize(
    ("site", "apart", "grade"),
    [("population", 1, "rough"), ("tau_alpha", 2, "usable"), ("tau_alpha", 3, "rough")],
)
def test_a_large_kind_cannot_outvote_a_small_one(site, apart, grade):
    draws = with_sites()
    draws[site][0, :, :apart] += 2
    assert diagnose(draws, 0).grade == grade


def test_kernel_parameters_are_listed_and_decide_nothing():
    draws = with_sites(beta_cell=5)
    draws["rho"][0] += 2
    diagnosis = diagnose(draws, 0)
    row = diagnosis.table.set_index("quantity").loc["rho"]
    assert diagnosis.grade == "converged" and row["rhat_max"] > 1.3 and not row["graded"]


def test_progress_names_what_stands_between_a_fit_and_the_wanted_grade():
    draws = posterior(independent(2, 2000)).assign(
        tau_alpha=(("chain", "draw", "coefficient"), independent(2, 2000))
    )
    draws["tau_alpha"][:, :, 0] = independent(2, 125)[..., 0].repeat(16, axis=1)  # an ESS of 250
    diagnosis = diagnose(draws, 0)
    assert diagnosis.grade == "usable"
    assert diagnosis.describe("converged").endswith("80.0% of tau_alpha converged")


def test_divergences_make_a_fit_rough_and_the_advice_says_so():
    draws = posterior(independent(2, 1000))
    assert diagnose(draws, 9).grade == "usable"
    assert "10 of 2,000 draws diverged" in diagnose(draws, 10).advice(Sampling())


def test_a_tail_that_is_visited_once_in_each_half_is_rough():
    draws = independent(2, 1000, 1)
    draws[:, 100:125] = draws[:, 600:625] = 3 + independent(2, 25, 1) / 10
    diagnosis = diagnose(posterior(draws), 0)
    row = diagnosis.table.iloc[0]
    assert row["rhat_max"] < 1.05 and row["ess_bulk_min"] > 100 > row["ess_tail_min"]
    assert diagnosis.grade == "rough"


def test_a_slow_trend_cannot_hide_behind_a_quick_level():
    paths = 30 * independent(2, 400)[..., None] + independent(2, 400, 15).reshape(2, 400, 5, 3)
    paths[0] += [-2, 0, 2]
    draws = posterior(paths[..., 0]).assign(
        population=(("chain", "draw", "coefficient", "period"), paths)
    )
    shares = diagnose(draws, 0).table.set_index("quantity")["share_usable"]
    assert (shares["population"], shares["population_change"]) == (1, 0)


def test_a_chain_that_never_moves_is_rough():
    assert diagnose(posterior(np.ones((2, 500, 3))), 0).grade == "rough"


def test_ess_matches_that_of_an_autoregression():
    draws = independent(4, 5000, 1)
    for t in range(1, 5000):
        draws[:, t] += 0.8 * draws[:, t - 1]
    assert Mixing.of(draws).ess_bulk[0] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(2, 4), st.integers(4, 300), st.floats(-0.9, 1), st.integers(0, 3))
def test_rhat_and_ess_equal_arvizs(chains, length, memory, decimals):
    """With ties, as rejections make them, chains that disagree, and one quantity that is stuck."""
    draws = independent(chains, length, 8)
    for t in range(1, length):
        draws[:, t] += memory * draws[:, t - 1]
    draws[0, :, 0] += 1
    draws[..., 1] = 3
    draws[..., 2:5] = draws[..., 2:5].round(decimals)
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with warnings.catch_warnings(action="ignore"):
        expected = [
            arviz.rhat(dataset, method="rank"),
            arviz.ess(dataset, method="bulk"),
            arviz.ess(dataset, method="tail", prob=(0.05, 0.95)),
        ]
    for ours, theirs in zip(Mixing.of(draws), expected, strict=True):
        np.testing.assert_allclose(ours, theirs["x"], rtol=1e-8)


@pytest.mark.parametrize(
    ("gap", "memory", "expected"), [(6, 0.5, True), (0.5, 0.5, False), (300, 0.999, False)]
)
def test_chains_are_apart_only_if_each_has_settled(gap, memory, expected):
    noise = np.random.default_rng(0).normal(size=(2, 500, 3))
    draws = signal.lfilter([1], [1, -memory], noise, axis=1)
    draws[1, :, 0] += gap
    posterior = xr.Dataset({"population": (("chain", "draw", "coefficient"), draws)})
    assert are_apart(posterior) == expected
