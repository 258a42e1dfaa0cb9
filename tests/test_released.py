"""What each release stored still opens, and what it offered is still there."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import released_surface as surface
import xarray as xr
from builders import RELEASES, slow_unless
from released_questions import answers, as_json, command, table_of

import hdflogit
from hdflogit.design.control import FirstStage

FITS = [path.parent for release in RELEASES for path in sorted(release.glob("*/run.json"))]
CHECKPOINTS = [path.parent for release in RELEASES for path in sorted(release.glob("*/checkpoint"))]
PREPARED = [path for release in RELEASES for path in sorted(release.glob("*.parquet"))]
# This follows a Markov chain in float32, which other processors round differently.
LOOSE = ("paths of a newcomer",)
# Version 1 kept the lift of promotions under a flat price.
# By question, a pattern for the columns that still hold.
CORRECTED = {
    "version-1": dict.fromkeys(["optimise", "hdflogit optimise"], "^base_|brand|cost|est$")
}
# Its chain could stick in one mode. Two means of 12 draws lie about 0.1 of an interval apart.
REDRAWN = {("version-1", "hdf", "paths of a newcomer")}


def fit_again(folder, out, *more):
    flags = json.loads((folder.parent / "flags.json").read_text())[folder.name].split()
    command("fit", table_of(folder), *flags, *more, "--out", out)


def named(folder):
    return f"{folder.parent.name}-{folder.name}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", ["command_line", "python", "config"])
def test_nothing_public_is_gone(release, kind):
    released = json.loads((release / "surface.json").read_text())[kind]
    assert len(released) > 50
    assert set(released) - getattr(surface, kind)() == set()


@pytest.mark.parametrize(
    "folder", slow_unless(["version-1-mnl", "version-2-tdf-options"], FITS, named)
)
def test_a_stored_fit_gives_the_same_answers(folder, tmp_path):
    found = as_json(answers(folder, tmp_path))
    for question, stored in json.loads(folder.with_suffix(".json").read_text()).items():
        then = pd.DataFrame(**stored)
        now = pd.DataFrame(**found[question])[then.columns]
        if kept := CORRECTED.get(folder.parent.name, {}).get(question):
            now, then = (table.filter(regex=kept) for table in (now, then))
        if (folder.parent.name, folder.name, question) in REDRAWN:
            ends = ["lower", "upper"]
            width = (now[ends].diff(axis=1)["upper"] + then[ends].diff(axis=1)["upper"]) / 2
            assert ((now["mean"] - then["mean"]).abs() / width).mean() < 0.2
            now, then = (table.drop(columns=["mean", *ends]) for table in (now, then))
        tolerance = 2e-2 if question in LOOSE else 1e-4
        # Under habit an elasticity differences float32 shares over 0.1% of a price, so the order
        # of a sum shows in its fourth decimal.
        if "elasticit" in question and "habit" in set(hdflogit.load(folder).summary()["term"]):
            tolerance = 3e-4
        # A diversion ratio divides by a small change in float32 shares, which costs it a digit.
        ratios = then.filter(like="diversion").columns
        for columns, within in [(then.columns.drop(ratios), tolerance), (ratios, 1e-3)]:
            close = {"rtol": within, "atol": tolerance, "check_dtype": False}
            pd.testing.assert_frame_equal(now[columns], then[columns], obj=question, **close)


@pytest.mark.parametrize("folder", FITS, ids=named)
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
    found = hdflogit.read_table(path, **(described if "survey" in stored else {}))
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
