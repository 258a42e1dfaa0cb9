"""The cache of compiled programs is private, bounded, and never needed."""

import os

import jax
import numpy as np
import pytest

from hdflogit.inference import compiling


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv(compiling.CACHE_VARIABLE, str(tmp_path))
    return tmp_path


def test_only_a_private_folder_is_used(home):
    assert compiling.cache_folder().parent.stat().st_mode & 0o777 == 0o700
    (home / "compiled").chmod(0o777)
    assert compiling.cache_folder() is None


@pytest.mark.parametrize("named", ["off", os.devnull])
def test_it_may_be_off_or_impossible(monkeypatch, named):
    monkeypatch.setenv(compiling.CACHE_VARIABLE, named)
    assert compiling.cache_folder() is None


def test_the_oldest_entries_make_room(home, monkeypatch):
    monkeypatch.setattr(compiling, "CACHE_BYTES", 25)
    folder = compiling.cache_folder()
    for age in range(4):
        (path := folder / f"{age}-cache").write_bytes(b"0123456789")
        os.utime(path, (1e9 - age, 1e9 - age))
    compiling.cache_folder()
    assert sorted(path.name for path in folder.iterdir()) == ["0-cache", "1-cache"]


def test_other_data_of_one_shape_shares_a_program_and_gets_its_own_answer():
    x = jax.numpy.ones(3)
    first, second = (compiling.compiled(lambda x, c=c: x @ c, x) for c in np.eye(3)[:2] * [2, 5, 0])
    assert (first(x), second(x)) == (2, 5)
    assert first.func.as_text().split("ENTRY")[1] == second.func.as_text().split("ENTRY")[1]
