"""Resuming, extending, sampling until a grade, and refusing what cannot fit."""

import errno
import logging
import shutil
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from builders import random_table, settings, slow_unless
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from hdflogit.inference import diagnostics
from hdflogit.inference.chains import advancing as chains
from hdflogit.inference.chains import budget
from hdflogit.inference.chains.run import Run
from hdflogit.inference.chains.steppers import ThreadedChains
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.checkpoint import ChainFiles
from hdflogit.inference.structured.sampler import Structured
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Sampling

TABLE = random_table(5, brands=[3], households=10)
WARMUP = 50  # long enough to reach every stage of the tuning


def cml(**sampling):
    return settings("cml", **{"warmup": WARMUP, "household_draws": 4} | sampling)


def assert_same_draws(fitted, expected):
    xr.testing.assert_identical(fitted.posterior, expected.posterior)
    xr.testing.assert_identical(
        *(xr.load_dataset(f.folder / "households.nc") for f in (fitted, expected))
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module", autouse=True)
def trace_each_sampler_once():
    """Every fit here is of the same table, and tracing it takes longer than sampling it."""
    build, steppers = Run._stepper, {}

    def remembered(run, *which):
        key = (run._settings.sampler, run._settings.sampling.warmup, Structured.record)
        return steppers.get(key) or steppers.setdefault(key, build(run, *which))

    with mock.patch.object(Run, "_stepper", remembered):
        yield


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fit(TABLE, cml(), tmp_path_factory.mktemp("whole"))


@pytest.mark.parametrize("sampler", slow_unless(["structured"], ["structured", "nuts"]))
def test_a_fit_killed_in_warm_up_and_in_sampling_resumes_to_the_same_draws(
    sampler, tmp_path, monkeypatch
):
    own, folder = cml(sampler=sampler), tmp_path / "killed"
    expected = fit(TABLE, own, tmp_path / "whole")
    step, steps, kills = ThreadedChains.advance, [], [35, WARMUP + 4]

    def mortal_step(self, states, *rest):
        if kills and int(states[0].i) == kills[0]:
            kills.pop(0)
            raise KeyboardInterrupt
        steps.append(1)
        return step(self, states, *rest)

    monkeypatch.setattr(chains, "SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr("hdflogit.inference.chains.steppers.STRIDE_SECONDS", 0)
    monkeypatch.setattr(ThreadedChains, "advance", mortal_step)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            fit(TABLE, own, folder, threads=1)

    before = contents(folder)
    with pytest.raises(InputError, match="unfinished fit that differs in: input_hash"):
        fit(TABLE.assign(price=TABLE["price"] + 1), own, folder)
    with pytest.raises(InputError, match="unfinished fit that differs in: settings"):
        fit(TABLE, cml(sampler=sampler, warmup=WARMUP + 1), folder)
    assert contents(folder) == before

    assert_same_draws(fit(TABLE, own, folder, threads=1), expected)
    assert len(steps) <= 2 * (WARMUP + own.sampling.draws) + 2


def test_a_fit_resumes_after_a_full_disk(whole, tmp_path, monkeypatch):
    save, states = np.savez, []

    def fill_up(path, **arrays):
        """Between a chunk of draws and the state that follows it."""
        states.append(arrays.get("i"))
        if states[-1] == WARMUP + 3:
            path.write_bytes(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        save(path, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(chains, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr("hdflogit.inference.chains.steppers.STRIDE_SECONDS", 0)
        patch.setattr(np, "savez", fill_up)
        with pytest.raises(OSError, match="No space"):
            fit(TABLE, cml(), tmp_path, threads=1)
    assert not (tmp_path / "run.json").exists()
    assert_same_draws(fit(TABLE, cml(), tmp_path), whole)


def test_more_draws_extend_a_finished_fit(whole, tmp_path):
    folder = shutil.copytree(whole.folder, tmp_path / "extended")
    extended = fit(TABLE, cml(draws=21), folder)
    assert_same_draws(extended, fit(TABLE, cml(draws=21), tmp_path / "long"))
    xr.testing.assert_identical(extended.posterior.isel(draw=slice(8)), whole.posterior)
    assert fit(TABLE, cml(), folder).run["draws"] == 21
    assert len(list(folder.glob("checkpoint/*/households-*"))) == extended.draw_count

    shutil.rmtree(folder / "checkpoint")
    with pytest.raises(InputError, match="cannot be extended without its folder 'checkpoint'"):
        fit(TABLE, cml(draws=30), folder)


def test_until_usable(whole, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    assert whole.run["grade"] == "rough"
    assert "Slowest to mix" in whole.run["advice"]
    fitted = fit(
        TABLE, cml(draws=100, until="usable"), shutil.copytree(whole.folder, tmp_path / "f")
    )
    assert (fitted.run["grade"], fitted.run["advice"]) == ("usable", None)
    assert fitted.posterior.sizes["draw"] == fitted.run["draws"] > 50
    assert " to 100: R-hat up to" in caplog.text


@pytest.mark.slow
def test_until_discards_the_draws_of_chains_that_were_still_drifting(tmp_path, monkeypatch):
    record = Structured.record

    def drifting(self, data, state):
        sites = record(self, data, state)
        return sites | {"beta_cell": sites["beta_cell"] + 100 * (state.i <= WARMUP + 300)}

    monkeypatch.setattr(Structured, "record", drifting)
    fitted = fit(TABLE, cml(draws=601, until="usable"), tmp_path / "until")
    skip, kept = fitted.run["discarded"], fitted.run["draws"]
    assert fitted.run["grade"] == "usable" and skip >= 300
    every = fit(TABLE, cml(draws=skip + kept), tmp_path / "every")
    assert (every.run["grade"], every.run["discarded"]) == ("rough", 0)
    late = every.posterior.isel(draw=slice(skip, None)).assign_coords(draw=range(kept))
    xr.testing.assert_identical(fitted.posterior, late)
    own, all_own = (xr.load_dataset(f.folder / "households.nc")["alpha"] for f in (fitted, every))
    np.testing.assert_array_equal(own, all_own.sel(draw=own["draw"].values + skip))


def test_until_gives_up_on_chains_in_different_modes(tmp_path, monkeypatch, caplog):
    chunks = ChainFiles.chunks

    def apart(self):
        offset = 100 * self._folder.name.endswith("chain1")
        return (own | {"population": own["population"] + offset} for own in chunks(self))

    monkeypatch.setattr(ChainFiles, "chunks", apart)
    run = fit(TABLE, cml(draws=400, until="usable"), tmp_path).run
    assert (run["grade"], run["chains_apart"]) == ("rough", True)
    assert run["discarded"] + run["draws"] < 700 and "different modes" in caplog.text


def test_the_time_limit_ends_a_fit_with_its_grade(tmp_path, caplog):
    fitted = fit(TABLE, cml(until="converged", time_limit_minutes=1e-6), tmp_path)
    assert (fitted.run["grade"], fitted.run["draws"]) == ("rough", 8)
    assert "the time limit has come" in caplog.text


def test_blocks_and_chunks_do_not_change_the_results(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(chains, "BYTES_BETWEEN_SAVES", 1)
    monkeypatch.setattr(diagnostics, "VALUES_PER_BLOCK", 1)
    assert_same_draws(fit(TABLE, cml(), tmp_path), whole)
    for name in ("diagnostics.csv", "summary.csv"):
        assert (tmp_path / name).read_text() == (whole.folder / name).read_text()


def test_a_fit_that_cannot_fit_is_refused_before_it_writes(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"GB of disk .* fewer draws"):
        fit(TABLE, cml(draws=10**13), tmp_path / "fit")
    monkeypatch.setattr(budget, "free_memory", lambda: 1e8)
    with pytest.raises(InputError, match=r"more memory, and 0\.1 GB is free"):
        fit(TABLE, cml(), tmp_path / "fit")
    assert not any(tmp_path.iterdir())


def test_one_chain_cannot_aim_at_a_grade():
    with pytest.raises(InputError, match="one chain can never be graded usable"):
        Sampling.parse({"chains": 1, "until": "usable"}, "The command line")


@hypothesis_settings(derandomize=True, database=None)
@given(st.integers(4, 5000), st.integers(0, 5000), st.integers(1, 300))
def test_a_longer_run_keeps_no_household_draw_that_a_shorter_one_skipped(draws, more, most):
    short, long = (
        chains.household_draw_indices(Sampling(draws=count, household_draws=most))
        for count in (draws, draws + more)
    )
    assert {draw for draw in long if draw < draws} <= set(short)
    assert min(draws, most) / 2 <= len(short) <= most


def test_the_fewest_draws_can_be_graded_on_the_way_to_a_wanted_grade(tmp_path):
    fitted = fit(TABLE, cml(draws=4, until="usable", time_limit_minutes=1e-6), tmp_path)
    assert (fitted.run["draws"], fitted.run["grade"]) == (4, "rough")
