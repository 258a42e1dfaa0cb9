"""The cache of compiled programs is private, bounded, and never needed."""

import os
import subprocess
import sys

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
    (home / "programs").chmod(0o777)
    assert compiling.cache_folder() is None


@pytest.mark.parametrize("named", ["off", os.devnull])
def test_it_may_be_off_or_impossible(monkeypatch, named):
    monkeypatch.setenv(compiling.CACHE_VARIABLE, named)
    assert compiling.cache_folder() is None


def test_the_cache_stays_within_its_limit(home):
    code = """
import jax
from hdflogit.inference import compiling
compiling.CACHE_BYTES = 10_000
compiling.use_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
for size in range(1, 12):
    jax.jit(lambda x: x.sum())(jax.numpy.ones(size))
"""
    unset = {n: v for n, v in os.environ.items() if n != "JAX_COMPILATION_CACHE_DIR"}
    subprocess.run([sys.executable, "-c", code], env=unset, check=True)
    assert 5_000 < sum(path.stat().st_size for path in home.rglob("*-cache")) <= 10_000


def test_other_data_of_one_shape_shares_a_program_and_gets_its_own_answer():
    x = jax.numpy.ones(3)
    first, second = (compiling.compiled(lambda x, c=c: x @ c, x) for c in np.eye(3)[:2] * [2, 5, 0])
    assert (first(x), second(x)) == (2, 5)
    assert first.func.as_text().split("ENTRY")[1] == second.func.as_text().split("ENTRY")[1]
