"""What each release stored still opens, and what it offered is there, but for the breaks."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import released_surface as surface
import xarray as xr
from builders import RELEASED_FITS, RELEASES, SMALL_FITS, named, random_table, slow_unless
from released_questions import command, fit_command

import hdflogit
from hdflogit.design.control import FirstStage
from hdflogit.design.design import Design
from hdflogit.design.packing import content_hash, training_part
from hdflogit.inference.identity import prepare_fit
from hdflogit.inference.storage.checkpoint import Checkpoint
from hdflogit.inference.storage.migrations import current_state
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.inference.structured.sampler import prepare

CHECKPOINTS = [path.parent for release in RELEASES for path in sorted(release.glob("*/checkpoint"))]
PREPARED = [path for release in RELEASES for path in sorted(release.glob("*.parquet"))]
# These now follow from the table. CHANGELOG.md has the steps to upgrade.
CHANGED_DEFAULTS = {
    "fit(model='hdf')",
    "fit(demand=False)",
    "fit(period_unit='quarter')",
    "read_table(period_unit='quarter')",
}


def fit_again(folder, out, *more):
    command(*fit_command(folder), *more, "--out", out)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", ["command_line", "python", "config"])
def test_nothing_public_is_gone(release, kind):
    released = json.loads((release / "surface.json").read_text())[kind]
    assert len(released) > 50
    assert set(released) - getattr(surface, kind)() - CHANGED_DEFAULTS == set()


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


def test_the_mass_of_an_old_checkpoint_is_converted_to_the_trends_coordinates():
    """A step must move the amplitudes as far as it did when they were their own coordinates."""
    fit = StoredFit(RELEASES[2] / "tdf-full")
    structure = prepare(fit.model, training_part(fit.every_category(), fit.design), "native")[0]
    with np.load(fit.folder / "checkpoint" / "part0-chain0" / "state.npz") as file:
        old = dict(file)
    new = current_state(old, {}, structure)
    places = np.asarray(
        structure.unravel(np.arange(len(old["tuning.preconditioner.scale"])))["eta"]
    )
    rows = np.searchsorted(new["tuning.preconditioner.dense_block"], places)
    before, after = (1e-6 * state["tuning.preconditioner.dense"][rows, 0] for state in (old, new))
    trend = structure.terms["Trend"]
    point = {name: new[f"shared.{name}"] for name in ("eta", "log_kappa", "log_rho", "trend_noise")}
    bent = point | trend.unconstrain(None, point)
    moved = trend.constrain(bent | {"eta": bent["eta"] + after})[0]["eta"] - point["eta"]
    assert not np.allclose(after, before, rtol=0.01, atol=0)
    np.testing.assert_allclose(moved, before, rtol=1e-4)


def test_a_checkpoint_of_format_1_keeps_the_scales_of_its_time(tmp_path):
    """That format left any covariate from 0 to 1 as it was, where today's takes its SD."""
    table = random_table(0).assign(share=lambda rows: np.linspace(0, 1, len(rows)))
    today = prepare_fit(table, SMALL_FITS["cml"], tmp_path, tmp_path)
    then = today.design.model_dump()
    for category in then["categories"]:
        category["scales"] = (*category["scales"][:2], 1.0)
    begun = {"input_hash": content_hash(today.choices, Design(**then))}
    Checkpoint(tmp_path, today.identity | begun).plan(8)
    assert prepare_fit(table, SMALL_FITS["cml"], tmp_path, tmp_path).design == Design(**then)
    assert today.design != Design(**then)
