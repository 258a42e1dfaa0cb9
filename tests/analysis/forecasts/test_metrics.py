import numpy as np
import pandas as pd
import pytest

from hdflogit.analysis.forecasts.comparison import accuracy_gain, likelihood_ratio
from hdflogit.analysis.forecasts.metrics import differences, metrics
from hdflogit.analysis.forecasts.selection import chosen


def predictions(brand, predicted, category="c", household=None, split="holdout"):
    return pd.DataFrame(
        {
            "household": list(household or map(str, range(len(brand)))),
            "brand": list(brand),
            "predicted": list(predicted),
            "category": category,
            "split": split,
            "log_score": -1.0,
            "brier": 0.5,
        }
    )


def test_metrics_by_hand():
    rows = pd.concat([predictions("aaabbc", "aabbba", "big"), predictions("xy", "xy", "small")])
    value = metrics(rows, 0).set_index(["category", "metric"])["value"]
    assert value["big", "accuracy"] == pytest.approx(4 / 6)
    assert value["big", "precision"] == pytest.approx((2 / 3 + 2 / 3 + 0) / 3)
    assert value["big", "recall"] == pytest.approx((2 / 3 + 1 + 0) / 3)
    assert value["overall", "accuracy"] == pytest.approx(6 / 8)
    assert value["overall", "recall"] == pytest.approx((2 / 3 + 1 + 0 + 1 + 1) / 5)
    assert value["mean", "accuracy"] == pytest.approx((4 / 6 + 1) / 2)
    assert value["overall", "log_score"] == -1


def test_the_bootstrap_resamples_households_not_choices():
    # Each of 400 households is always right or always wrong, so its 10 choices count as one.
    households = [str(i) for i in range(400) for _ in range(10)]
    rows = predictions("a" * 4000, "a" * 2000 + "b" * 2000, household=households)
    row = metrics(rows, 0).set_index(["category", "metric"]).sort_index().loc["overall", "accuracy"]
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * (0.25 / 400) ** 0.5, rel=0.1)


def test_differences_are_paired():
    guesses = np.random.default_rng(0).choice(list("ab"), 200)
    rows = predictions("a" * 200, guesses)
    table = differences({"one": rows, "two": rows.assign(log_score=-1.25)}, 0)
    gaps = table[(table["model"] == "one") & (table["category"] == "overall")].set_index("metric")
    assert list(gaps.loc["accuracy", ["lower", "upper"]]) == [0, 0]
    assert gaps.loc["log_score", "value"] == pytest.approx(0.25)


def test_accuracy_gain_by_training_purchases():
    training = predictions("a" * 13, "a" * 13, household="p" + "r" * 6 + "s" * 6, split="train")
    first = pd.concat([training, predictions("aaaaa", "ababa", household="ppqrs")])
    second = pd.concat([training, predictions("aaaaa", "bbbaa", household="ppqrs")])
    table = accuracy_gain(first, second, width=5)
    assert table.to_numpy().tolist() == [[0, 4, 2, 0.75, 0.25], [5, 6, 2, -0.5, 0.5]]


def test_the_likelihood_ratio_is_a_share_of_a_gain():
    assert likelihood_ratio(hdf=-94, gpdh=-90, cml=-100) == pytest.approx(0.6)
    assert likelihood_ratio(hdf=-94, gpdh=-101, cml=-100) is None


@pytest.mark.parametrize(("metric", "winner"), [("accuracy", "b"), ("brier", "c")])
def test_selection_follows_the_metric_and_breaks_ties_to_the_first(metric, winner):
    guessed = {"a": ("ab", 0.5), "b": ("aa", 0.5), "c": ("aa", 0.1)}
    scores = {n: metrics(predictions("aa", g).assign(brier=b), 0) for n, (g, b) in guessed.items()}
    rows = pd.concat(scores).query("category == 'overall' and metric == @metric").droplevel(1)
    no_errors = pd.DataFrame(0.0, rows.index, rows.index)
    assert chosen(rows.assign(grade="rough"), no_errors, metric, "best")["winner"] == winner
