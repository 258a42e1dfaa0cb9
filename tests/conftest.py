import fcntl
import hashlib
import os
import shutil
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pytest

# Set before JAX is imported, and inherited by the other workers and by the jobs that tests start.
# Most fits here are so short that optimising their code would take longer than running it.
os.environ |= {"XLA_FLAGS": "--xla_cpu_parallel_codegen_split_count=1"}
if version("jaxlib").startswith("0.10."):  # later ones refuse the flag
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"
os.environ |= {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
os.environ |= {"OPENBLAS_NUM_THREADS": "1"}  # its idle threads spin, and the workers need the cores
os.environ |= {"HDFLOGIT_CACHE": str(Path(__file__).parents[1] / ".pytest_cache")}
os.environ |= {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}

import jax

from hdflogit.inference.compiling import cache_folder
from hdflogit.support.memory import tune_memory

# Every program is kept, and not only those of fits, so that a second run compiles little.
if folder := cache_folder():
    os.environ |= {"JAX_COMPILATION_CACHE_DIR": str(folder)}
    jax.config.update("jax_compilation_cache_dir", str(folder))
FITS = Path(__file__).with_name("fits")

tune_memory()
jax.config.update("jax_num_cpu_devices", 3)  # virtual ones, to test sharding


@pytest.fixture
def caplog(caplog):
    """Warnings alone, even after another test's command has turned on the progress messages."""
    caplog.set_level("WARNING")
    return caplog


@pytest.fixture
def in_float64(monkeypatch):
    """Programs that round differently then still agree closely."""
    monkeypatch.setattr("hdflogit.models.likelihood.jax_likelihood.WITHIN_HOUSEHOLD", "float64")


@pytest.fixture(scope="module")
def optimised():
    """For the few files whose fits are long enough to repay it."""
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(scope="session")
def small_fit(tmp_path_factory):
    """By name, a fit of `builders.SMALL_FITS`. Many files ask their questions of the same ones."""
    from builders import SMALL_FITS, SMALL_TABLE

    from hdflogit.inference.fitting import fit
    from hdflogit.inference.storage.stored import StoredFit

    # The workers' folders lie side by side. The first to ask makes the fit, and the others wait.
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared

    @cache
    def made_once(name):
        with (shared / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (shared / name / "run.json").exists():
                fit(SMALL_TABLE, SMALL_FITS[name], shared / name)
        return StoredFit(shared / name)

    return made_once


@pytest.fixture(scope="session")
def stored_fit(request, tmp_path_factory):
    """As hdflogit.fit, for a test of what a fit answers and not of how it was sampled.

    It gives a copy of the folder of that name in tests/fits, which spares compiling a sampler.
    """
    import hdflogit

    refitted = set()

    def copied(name, table, *arguments, **options):
        folder, recipe = FITS / name, FITS / f"{name}.txt"
        digest = hashlib.sha256(table.to_csv(float_format="%.6f").encode()).hexdigest()
        asked = f"{digest} {arguments} {options}\n"
        if request.config.getoption("--refit") and name not in refitted:
            refitted.add(name)
            shutil.rmtree(folder, ignore_errors=True)
            hdflogit.fit(table, *arguments, **options).save(folder)
            recipe.write_text(asked)
        assert recipe.read_text() == asked, "the table or the settings have changed: add --refit"
        return shutil.copytree(folder, tmp_path_factory.mktemp(name), dirs_exist_ok=True)

    return copied


def pytest_addoption(parser):
    parser.addoption("--refit", action="store_true", help="write the fits in tests/fits afresh")
    parser.addoption("--redraw", action="store_true", help="write docs/pictures afresh")


def pytest_collection_modifyitems(items):
    """The workflow runs are the longest, so they start first."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")


def pytest_xdist_setupnodes():
    """ArviZ writes a file at its first import each day, and workers that race to do so fail."""
    import arviz  # noqa: F401
