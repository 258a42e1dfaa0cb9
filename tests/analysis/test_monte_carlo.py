"""The stated Monte Carlo errors, against how far repeated runs really fall from the exact score."""

import numpy as np
import pandas as pd
import pytest
from builders import RELEASES

from hdflogit.analysis import metrics as scoring
from hdflogit.analysis.collection import scores_of
from hdflogit.analysis.monte_carlo import widened, with_errors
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
        by_chain = [scoring.replicates(predictions(one), 0) for one in chains]
        runs.append(overall(with_errors(scores, by_chain)))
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
    row = widened(gap, scores).iloc[0]
    assert (row["lower"], row["upper"]) == pytest.approx((1 - reach, 1 + reach), abs=1e-4)


@pytest.mark.parametrize("fit", ["screening/hdf-1-0-0", "fits/cml"])
def test_a_released_studys_scores_gain_their_errors(fit):
    folder = RELEASES[2] / "study" / fit
    scores = scores_of(folder)
    assert scores["value"].equals(read_result(folder / "metrics.csv")["value"])
    assert overall(scores.query("split == 'holdout'")).loc["log_score", "mc_error"] > 0


@pytest.mark.parametrize(
    ("error", "text"),
    [(0.0031, "0.592(3)"), (0.0096, "0.59(1)"), (0.00042, "0.5917(4)"), (np.nan, "0.59")],
)
def test_a_score_ends_at_the_first_digit_of_its_error(error, text):
    assert with_error(0.59171, error) == text
