"""A candidate runs until its score has settled, unless it is clearly worse or out of draws."""

import numpy as np
import pandas as pd
import pytest
from builders import SMALL_FITS, SMALL_TABLE, study

from hdflogit.analysis.forecasts import selection
from hdflogit.study.pruning import remove_draws
from hdflogit.study.screening import Screening, screen
from hdflogit.support.files import read_result, write_table

SETTINGS = SMALL_FITS["cml"]
FIRST = SETTINGS.sampling.draws
RULE = Screening(metric="log_score", most_draws=3 * FIRST)


def screened(folder, rival=None):
    return screen(SMALL_TABLE, SETTINGS, folder, RULE, rival, 1, 1)


def rival_with(log_score, fit, folder):
    """A rival that is exact, and has that score on each of the fit's occasions."""
    scores = read_result(fit.folder / "metrics.csv").assign(mc_error=0.0)
    predictions = pd.read_parquet(fit.folder / "predictions.parquet").assign(log_score=log_score)
    write_table(scores, folder / "metrics.csv")
    write_table(predictions, folder / "predictions.parquet")
    return folder


def test_a_run_stops_for_each_of_its_three_reasons(tmp_path, monkeypatch):
    folder = tmp_path / "validation" / "cml"
    monkeypatch.setattr(selection, "AGREEMENT", np.inf)
    fit = screened(folder)
    assert fit.run["draws"] == FIRST

    monkeypatch.setattr(selection, "AGREEMENT", 0)
    perfect, hopeless = (rival_with(s, fit, tmp_path / str(s)) for s in (0.0, -50.0))
    assert screened(folder, perfect).run["draws"] == FIRST
    fit = screened(folder, hopeless)
    assert fit.run["draws"] == RULE.most_draws

    remove_draws(folder)
    assert screened(folder, hopeless).run == fit.run


@pytest.mark.parametrize(
    ("label", "rival"),
    [("hdf-2-0-0", []), ("hdf-5-0-0", ["hdf-2-0-0"]), ("hdf-5-1-0", ["hdf-5-0-0"])],
)
def test_a_candidate_faces_the_smallest_of_its_stage(label, rival):
    assert study().smallest_rival(label) == rival
