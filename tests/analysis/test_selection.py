import pandas as pd
import pytest

from hdflogit.analysis.selection import best_of, most_trusted


def scored(root, model, value, grade="usable", metric="log_score"):
    """With a standard error of 0.01."""
    row = {"split": "holdout", "category": "overall", "metric": metric, "grade": grade}
    row |= {"value": value, "lower": value - 0.0196, "upper": value + 0.0196}
    (root / model).mkdir()
    rows = [row, row | {"split": "train", "value": -value}]
    pd.DataFrame(rows).to_csv(root / model / "metrics.csv", index=False)
    return root / model / "metrics.csv"


@pytest.mark.parametrize(("metric", "sign"), [("log_score", 1), ("brier", -1)])
@pytest.mark.parametrize(
    ("rule", "winner"), [("one_standard_error", "hdf-2-0-1"), ("best", "hdf-2-3-0")]
)
def test_the_smallest_within_one_standard_error_wins(tmp_path, metric, sign, rule, winner):
    scores = {"hdf-2-0-0": -1.011, "hdf-2-2-0": -1.002, "hdf-2-3-0": -1.0, "hdf-2-0-1": -1.009}
    files = [scored(tmp_path, m, sign * value, metric=metric) for m, value in scores.items()]
    stage = best_of(files, metric, rule)
    assert (stage["winner"], stage["best"]) == (winner, "hdf-2-3-0")
    assert stage["standard_error"] == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize(
    ("rough", "expected"),
    [("", "tdf"), ("tdf", "gpdh"), ("tdf gpdh", "cml"), ("tdf gpdh cml mnl", "tdf")],
)
def test_the_report_rests_on_no_rough_fit_while_there_is_another(tmp_path, rough, expected):
    scores = {"mnl": -1.3, "cml": -1.1, "gpdh": -1.0, "tdf": -1.2}
    files = [
        scored(tmp_path, model, value, "rough" if model in rough else "usable")
        for model, value in scores.items()
    ]
    assert most_trusted([path.parent for path in files]).name == expected
