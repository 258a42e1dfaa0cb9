"""The stated Monte Carlo errors, against how far repeated runs really fall from the exact score."""

import shutil

import numpy as np
import pandas as pd
import pytest
from builders import RELEASES

from hdflogit.analysis.forecasts import metrics as scoring
from hdflogit.analysis.forecasts.collection import graded_differences, labelled
from hdflogit.analysis.forecasts.monte_carlo import widen_differences, with_errors
from hdflogit.analysis.forecasts.rolling import rolling
from hdflogit.analysis.forecasts.scoring import complete_scores
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.report.tables.forecasts import with_error
from hdflogit.support.files import read_result

HOUSEHOLDS, DRAWS, RUNS = 300, 10, 40
UTILITY = np.random.default_rng(0).normal(size=HOUSEHOLDS)
BOUGHT = np.random.default_rng(1).random(HOUSEHOLDS) < 1 / (1 + np.exp(-UTILITY))


def predictions(probability):
    return pd.DataFrame(
        {"household": range(HOUSEHOLDS), "category": "c", "split": "holdout"}
        | {"brand": np.where(BOUGHT, "a", "b"), "predicted": np.where(probability > 0.5, "a", "b")}
        | {"log_score": np.log(np.where(BOUGHT, probability, 1 - probability))}
    )


def chain(rng, draws, shared=0.0):
    """The mean probabilities of a chain, which may be stuck at a `shared` offset."""
    noise = rng.normal(shared * rng.normal(), 1, (draws, HOUSEHOLDS))
    return (1 / (1 + np.exp(-UTILITY - noise))).mean(axis=0)


def overall(table):
    return table.query("category == 'overall'").set_index("metric")


@pytest.mark.parametrize("shared", [0, 0.3])
def test_the_stated_error_is_that_of_repeated_runs(shared, monkeypatch):
    monkeypatch.setattr(scoring, "REPLICATES", 50)
    rng = np.random.default_rng(2)
    exact = np.mean([chain(rng, DRAWS, shared) for _ in range(1000)], axis=0)
    exact = overall(scoring.metrics(predictions(exact), 0))["value"]
    runs = []
    for _ in range(RUNS):
        chains = [chain(rng, DRAWS, shared) for _ in range(2)]
        scores = scoring.metrics(predictions(np.mean(chains, axis=0)), 0)
        by_chain = pd.concat(predictions(one).assign(chain=c) for c, one in enumerate(chains))
        runs.append(overall(with_errors(scores, by_chain, 0)))
    for metric in ("accuracy", "log_score"):
        real = np.mean([(run.loc[metric, "value"] - exact[metric]) ** 2 for run in runs])
        stated = np.mean([run.loc[metric, "mc_error"] ** 2 for run in runs])
        assert 0.8 < np.sqrt(stated / real) < 2  # it errs on the side of caution


@pytest.mark.parametrize(("bias", "reach"), [(0, 0.98), (-0.3, 1.96 * 0.07**0.5)])
def test_a_difference_takes_in_both_errors_but_no_shared_bias(bias, reach):
    keys = {"category": ["overall"], "metric": "accuracy"}
    gap = pd.DataFrame(keys | {"model": "a", "versus": "b", "value": 1, "lower": 1, "upper": 1})
    scores = {
        model: pd.DataFrame(keys | {"split": "holdout", "mc_error": error, "mc_bias": bias})
        for model, error in (("a", 0.3), ("b", 0.4))
    }
    row = widen_differences(gap, scores).iloc[0]
    assert (row["lower"], row["upper"]) == pytest.approx((1 - reach, 1 + reach), abs=1e-4)


def rescored(fit, tmp_path):
    folder = shutil.copytree(RELEASES[2] / "study" / fit, tmp_path / fit)
    complete_scores(folder)
    return folder


@pytest.mark.parametrize("fit", ["screening/hdf-1-0-0", "fits/cml"])
def test_a_released_studys_scores_gain_their_errors_once(fit, tmp_path):
    path = rescored(fit, tmp_path) / "metrics.csv"
    before, scores = (
        overall(read_result(file).query("split == 'holdout'"))
        for file in (RELEASES[2] / "study" / fit / "metrics.csv", path)
    )
    assert list(scores["value"]) == pytest.approx(list(before["value"]), abs=1e-5)
    assert scores.loc["log_score", "mc_error"] > 0
    written = path.stat().st_mtime_ns
    complete_scores(path.parent)
    assert path.stat().st_mtime_ns == written


def test_one_rolling_origin_has_the_studys_own_errors_and_intervals(tmp_path):
    folders = [rescored(fit, tmp_path) for fit in ("fits/cml", "fits/mnl")]
    seed = StoredFit(folders[0]).settings.seed
    table, gaps = rolling(folders, seed)
    errors = overall(table.query("origin == 'all' and model == 'cml'"))["mc_error"]
    assert errors["log_score"] > 0
    own = overall(read_result(folders[0] / "metrics.csv").query("split == 'holdout'"))
    assert list(errors) == pytest.approx(list(own["mc_error"]))
    fitted = gaps.query("model != 'loyalty' and versus != 'loyalty'").reset_index(drop=True)
    expected = graded_differences(labelled(folders), seed).reset_index(drop=True)
    pd.testing.assert_frame_equal(fitted, expected)


def test_fits_outside_the_first_ones_group_are_labelled_with_their_own(tmp_path):
    names = ["fits/cml", "loyalty", "placebo/tdf", "fits/demand/demand-parts/quantity"]
    labels = labelled([tmp_path / "placebo" / name for name in names])
    assert list(labels) == ["cml", "loyalty", "placebo/tdf", "demand/quantity"]


@pytest.mark.parametrize(
    ("error", "text"),
    [(0.0031, "0.592(3)"), (0.0096, "0.59(1)"), (0.00042, "0.5917(4)"), (np.nan, "0.59")],
)
def test_a_score_ends_at_the_first_digit_of_its_error(error, text):
    assert with_error(0.59171, error) == text
