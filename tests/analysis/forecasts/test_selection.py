import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table

from hdflogit.analysis.forecasts.selection import chosen, confirmed, most_trusted, selection_table
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import predict

SCORES = pd.Series({"hdf-2-0-0": -1.011, "hdf-2-2-0": -1.002, "hdf-2-3-0": -1, "hdf-2-0-1": -1.009})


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
def test_the_smallest_within_one_standard_error_wins(metric, sign, rule, winner):
    rows = pd.DataFrame({"value": sign * SCORES, "grade": "usable"})
    stage = chosen(rows, pd.DataFrame(0.01, rows.index, rows.index), metric, rule)
    assert (stage["winner"], stage["best"]) == (winner, "hdf-2-3-0")
    assert stage["standard_error"] == pytest.approx(0.01) and stage["clearly_worse"] == []


@pytest.mark.parametrize(
    ("error", "winner", "worse"),
    [(0.003, "hdf-2-2-0", ["hdf-2-0-0", "hdf-2-0-1"]), (0.012, "hdf-2-0-0", [])],
)
def test_noisy_runs_cannot_tell_candidates_apart(error, winner, worse):
    rows = pd.DataFrame({"value": SCORES, "grade": "rough"})
    paired = pd.DataFrame(error, rows.index, rows.index)
    stage = chosen(rows, paired, "log_score", "one_standard_error")
    assert (stage["winner"], stage["clearly_worse"]) == (winner, worse)


@pytest.mark.parametrize(
    ("periods", "by_default", "kept"), [(6, True, 4), (5, True, 5), (5, False, 3)]
)
def test_only_a_short_table_is_selected_on_its_holdout(periods, by_default, kept):
    table = pd.DataFrame({"period": range(periods)})
    assert len(selection_table(table, 2, by_default)) == kept


def test_the_chains_own_draws_and_the_holdout_alone_are_the_fits(stored_fit):
    table = random_table(5, households=8, periods=6)
    rate = pd.DataFrame({"period": range(1, 7), "Jobless rate": [4.0, 6, 9, 5, 7, 8]})
    fit = StoredFit(stored_fit("drivers", table, "tdf", drivers=rate, holdout=1, curves=2, **SHORT))
    households = np.arange(8)
    both = np.concatenate([fit.of_chain(c).beta(0, households, periods=[2]) for c in (0, 1)])
    np.testing.assert_array_equal(both, fit.beta(0, households, periods=[2]))
    held = predict(fit).query("split == 'holdout'").reset_index(drop=True)
    pd.testing.assert_frame_equal(predict(fit, with_training=False), held, atol=1e-5)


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


@pytest.mark.parametrize(
    ("winner", "screening", "run", "expected"),
    [
        ("hdf-3-1-0", True, {"chains_apart": True}, ("hdf-2-0-0", "hdf-3-1-0")),
        ("hdf-3-1-0", True, {"chains_apart": False}, ("hdf-3-1-0", None)),
        ("hdf-3-1-0", True, {}, ("hdf-3-1-0", None)),  # as an earlier release stored it
        ("hdf-3-1-0", False, {"chains_apart": True}, ("hdf-3-1-0", None)),
        ("hdf-2-0-0", True, {"chains_apart": True}, ("hdf-2-0-0", None)),
    ],
)
def test_a_winner_with_several_modes_gives_way(winner, screening, run, expected):
    stages = [{"scores": {"hdf-3-0-0": -1.0, "hdf-2-0-0": -1.1}}]
    found = confirmed({"model": winner, "screening": screening, "stages": stages}, run)
    assert (found["model"], found.get("set_aside")) == expected
