"""Large arrays are stored rounded and compressed, and answer as the whole ones do."""

import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import SMALL_FITS, SMALL_TABLE, slow_unless

import hdflogit
from hdflogit.analysis.forecasts.scoring import score_fit
from hdflogit.analysis.forecasts.selection import best_of
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage import packing
from hdflogit.inference.storage.stored import StoredFit, remove_household_draws
from hdflogit.study.pruning import remove_draws


def rewritten(source, name, folder):
    """From its checkpoint, so with the same draws."""
    shutil.copytree(source.folder, folder)
    (folder / "run.json").unlink()
    return fit(SMALL_TABLE, SMALL_FITS[name], folder)


@pytest.mark.parametrize("name", slow_unless(["tdf"], SMALL_FITS))
def test_packed_draws_are_the_same_to_within_their_rounding(small_fit, name, tmp_path, monkeypatch):
    whole = small_fit(name)
    monkeypatch.setattr(packing, "FEWEST_PACKED", 0)
    packed = rewritten(whole, name, tmp_path / "fit")
    xr.testing.assert_allclose(packed.posterior, whole.posterior, rtol=1e-6)
    assert packed.posterior["population"].encoding["dtype"] == np.float32
    assert packed.posterior["population"].dtype == np.float64
    ours, theirs = (xr.load_dataset(f.folder / "households.nc") for f in (packed, whole))
    xr.testing.assert_allclose(ours, theirs, rtol=0, atol=packing.HOUSEHOLD_STEP / 2)
    assert all(own.encoding["dtype"] == np.int16 for own in ours.values())
    both = [hdflogit.load(f.folder).predict()["probability"] for f in (packed, whole)]
    pd.testing.assert_series_equal(*both, rtol=0, atol=2e-3)


def test_values_that_16_bits_cannot_hold_are_stored_whole(small_fit, tmp_path, monkeypatch):
    whole = small_fit("tdf")
    monkeypatch.setattr(packing, "FEWEST_PACKED", 0)
    monkeypatch.setattr(packing, "HOUSEHOLD_STEP", 2.0**-20)
    both = rewritten(whole, "tdf", tmp_path / "fit"), whole
    xr.testing.assert_identical(*(xr.load_dataset(f.folder / "households.nc") for f in both))


def test_a_fit_without_its_households_knows_the_population_and_says_what_it_lacks(
    small_fit, tmp_path
):
    folder = shutil.copytree(small_fit("tdf").folder, tmp_path / "fit")
    before = hdflogit.load(folder).summary()
    remove_household_draws(folder)
    remove_household_draws(folder)
    assert not (folder / "households.nc").exists()
    fitted = hdflogit.load(folder)
    pd.testing.assert_frame_equal(fitted.summary(), before)
    for question in (fitted.paths, lambda: fitted.save(tmp_path / "copy")):
        with pytest.raises(hdflogit.InputError, match="keep_all_draws"):
            question()


def test_candidates_without_their_households_are_selected_as_before(small_fit, tmp_path):
    folders = [shutil.copytree(small_fit(n).folder, tmp_path / n) for n in ("cml", "tdf")]
    for folder in folders:
        score_fit(StoredFit(folder))
    select = partial(best_of, [folder / "metrics.csv" for folder in folders], "log_score", "best")
    before = select()
    for folder in 2 * folders:
        remove_draws(folder)
    after = select()
    assert not list(tmp_path.glob("*/households.nc")) and after["winner"] == before["winner"]
    assert 0 < after["monte_carlo_error"] == pytest.approx(before["monte_carlo_error"])
