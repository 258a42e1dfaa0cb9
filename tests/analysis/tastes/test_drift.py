"""Sizes and counts, from draws whose answers can be read off."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from builders import random_table

from hdflogit.analysis.tastes import correlations, drift, sizes
from hdflogit.design.coding import build_design
from hdflogit.support.settings import Coding

TABLE = random_table(0, brands=[2, 2], covariates=1, periods=3)


def fit(slopes, correlation, grade="usable"):
    """Of four coefficients. Only the first two drifts correlate."""
    noise = np.random.default_rng(0).permutation(np.linspace(-0.1, 0.1, 200)).reshape(2, 100, 1, 1)
    trend = (np.array(slopes)[:, None] + noise) * [-1, 0, 1]
    matrix = np.eye(4) + noise
    matrix[..., [0, 1], [1, 0]] += correlation
    runs = ("chain", "draw", "coefficient")
    sites = {
        "trend": ((*runs, "period"), trend),
        "population": ((*runs, "period"), 5 + trend),
        "Lambda_omega": ((*runs, "other_coefficient"), matrix),
        "tau_omega": (runs, np.broadcast_to([2.0, 2, 0, 0], (2, 100, 4))),
    }
    design = build_design(TABLE, 0, Coding())
    return SimpleNamespace(
        posterior=xr.Dataset(sites),
        design=design,
        model=None,
        settings=SimpleNamespace(seed=0),
        chosen_rows=TABLE.query("chosen == 1"),
        run={"grade": grade},
    )


@pytest.fixture(autouse=True)
def wide_prior(monkeypatch):
    rng = np.random.default_rng(0)
    prior = dict.fromkeys(["trend", "population"], 9 * rng.normal(size=(200, 4, 3)))
    prior |= {"Lambda_omega": rng.uniform(-1, 1, (200, 4, 4)), "tau_omega": rng.random((200, 4))}
    for module in (correlations, drift, sizes):
        monkeypatch.setattr(module, "prior_draws", lambda _: prior)


def test_sizes_and_counts():
    (row,) = drift.size_and_counts(fit([3, -3, 0, 0], 0.5)).to_dict("records")
    share = (TABLE.query("chosen == 1")["category"] == "c0").mean()
    assert row["drift_size"] == pytest.approx(2 * share**0.5)
    assert row["trend_size"] == pytest.approx(3 * (share * 2 / 3) ** 0.5, rel=0.01)
    assert (row["changes"], row["clear_changes"], row["clear_changes_by_chance"]) == (4, 2, 0.2)
    assert (row["correlations"], row["clear_correlations"]) == (6, 1)


def test_survival_sorts_hdfs_findings():
    table = drift.survival(fit([1, 1, 1, 1], 0.5, "rough"), fit([1, -1, 0, 0], 0))
    counts = table[["clear_in_hdf", "confirmed", "open", "reversed", "clear_in_tdf"]]
    assert counts.to_numpy().tolist() == [[4, 1, 2, 1, 2], [1, 0, 1, 0, 0]]
    assert set(table["grade"]) == {"rough"}
    assert list(table["distinct_in_hdf"]) == [1, 1], "four paths of one shape are one finding"


def test_a_difference_is_clear_though_the_two_intervals_overlap():
    real, placebo = fit([0] * 4, 0), fit([0] * 4, 0)
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 2, 100, 1))
    for each, tau in zip((real, placebo), (1.34 + noise[0], 1 + noise[1]), strict=True):
        each.posterior["tau_omega"] = each.posterior["tau_omega"].copy(data=tau.repeat(4, axis=2))
    assert sizes.sizes(real)["drift_size_lower"] < sizes.sizes(placebo)["drift_size_upper"]
    assert sizes.excess(real, placebo)["drift_size_excess_lower"] > 0


def test_the_excess_is_traced_to_its_kinds_and_categories():
    real, placebo = fit([0] * 4, 0), fit([0] * 4, 0)
    real.posterior["tau_omega"] = real.posterior["tau_omega"] + [0, 1, 0, 0]
    shares = sizes.drift_by_group(real, placebo).set_index("group")["share"]
    assert shares.to_dict() == {"price": 0, "other brands": 1, "c0": 1, "c1": 0}
