"""A quick form of benchmarks/change/false_findings.py: TDF finds real change, and no other."""

import pandas as pd
import pytest

from benchmarks.change.false_findings import Size, false_rates, fitter, power

TRUTHS = ("opposed-trends", "random-walks", "skewed", "correlated-drift")


@pytest.fixture(scope="module")
def intervals(optimised):
    fit = fitter("tdf", Size(households=500, periods=12, warmup=60, draws=100), threads=1)
    return pd.concat(fit(truth, 0) for truth in TRUTHS)


@pytest.mark.slow
def test_few_intervals_exclude_a_true_zero(intervals):
    """One seed of one truth has too few intervals to show a rate, so the truths are pooled."""
    rates = false_rates(intervals.assign(panel="all"))
    assert rates.shape == (1, 3) and rates.max(axis=None) <= 0.07


@pytest.mark.slow
def test_opposed_trends_are_found_with_their_signs(intervals):
    assert power(intervals[intervals["panel"] == "opposed-trends"], "change") == 1


@pytest.mark.slow
def test_correlated_drift_is_found_and_told_from_correlated_levels(intervals):
    rows = intervals[intervals["panel"] == "correlated-drift"]
    assert power(rows, "Lambda_omega") == power(rows, "Lambda_alpha") == 1
    assert list(rows.loc[rows["kind"] == "Lambda_omega of like levels", "sign"]) == [0]
