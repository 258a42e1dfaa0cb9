"""What each release stored still opens, and what it offered is still there."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import released_surface as surface
import xarray as xr
from builders import RELEASED_FITS, RELEASES, named, slow_unless
from released_questions import command, fit_command

import hdflogit
from hdflogit.design.control import FirstStage

CHECKPOINTS = [path.parent for release in RELEASES for path in sorted(release.glob("*/checkpoint"))]
PREPARED = [path for release in RELEASES for path in sorted(release.glob("*.parquet"))]


def fit_again(folder, out, *more):
    command(*fit_command(folder), *more, "--out", out)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", ["command_line", "python", "config"])
def test_nothing_public_is_gone(release, kind):
    released = json.loads((release / "surface.json").read_text())[kind]
    assert len(released) > 50
    assert set(released) - getattr(surface, kind)() == set()


@pytest.mark.parametrize("folder", RELEASED_FITS, ids=named)
def test_its_own_command_recognises_a_stored_fit(folder, tmp_path, monkeypatch):
    """So the data and the settings are hashed as they were, and its checkpoint would match too."""
    residual = FirstStage.residual  # as another machine may round it
    monkeypatch.setattr(FirstStage, "residual", lambda *own: residual(*own) + 1e-15)
    out = shutil.copytree(folder, tmp_path / "fit")
    fit_again(folder, out)
    assert (out / "run.json").read_bytes() == (folder / "run.json").read_bytes()


@pytest.mark.parametrize("path", PREPARED, ids=named)
def test_prepared_data_opens_whole(path):
    stored = pd.read_parquet(path)
    described = {"habit": True, "traits": ["income", "region"], "weights": "survey"}
    options = described if "survey" in stored else {"demand": "units_bought" in stored}
    found = hdflogit.read_table(path, **options)
    pd.testing.assert_frame_equal(found, stored)


@pytest.mark.parametrize(
    "folder", slow_unless(["version-1-gpdh", "version-2-unfinished"], CHECKPOINTS, named)
)
def test_a_checkpoint_goes_on_and_keeps_its_draws(folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "fit")
    fit_again(folder, out, "--draws", 12)

    posterior = xr.load_dataset(out / "posterior.nc", group="posterior")
    chunks = sorted(folder.glob("checkpoint/part0-chain0/draws-*.npz"))
    site = "eta" if "eta" in posterior else "tau_alpha"
    old = np.concatenate([np.load(chunk)[site] for chunk in chunks])
    new = posterior[site].values[0, :, : old.shape[1]]
    assert len(old) < len(new) == 12
    np.testing.assert_array_equal(new[: len(old)], old)
    assert len(np.unique(new[len(old) - 1 :, 0])) > 3, "the chain moves on"
