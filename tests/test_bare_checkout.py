"""A checkout that was never installed, beside only the packages that a fit imports."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from builders import RELEASES, ROOT

# The list in benchmarks/gpu.py, and what those packages import in turn.
OF_A_FIT = (
    "filelock h5netcdf h5py jax jaxlib numpy numpyro pandas platformdirs psutil pyarrow pydantic "
    "python_calamine scipy threadpoolctl tqdm xarray yaml "
    "annotated_types dateutil ml_dtypes multipledispatch opt_einsum packaging pydantic_core six "
    "typing_extensions typing_inspection"
)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/*/site-packages"))
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if path.name.split("-")[0].split(".")[0] in OF_A_FIT.split():
            (packages / path.name).symlink_to(path)
    return folder / "bin" / Path(sys.executable).name


def test_a_fit_ends_and_records_what_is_not_installed(python, tmp_path):
    call = (
        "import hdflogit, sys; hdflogit.fit(sys.argv[1], 'mnl', folder=sys.argv[2], "
        "warmup=5, draws=5, warm_start_steps=5)"
    )
    command = [python, "-c", call, RELEASES[0] / "choices.parquet", tmp_path]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT / "src")}, check=True)
    versions = json.loads((tmp_path / "run.json").read_text())["versions"]
    assert {versions[name] for name in ("hdflogit", "arviz", "snakemake")} == {"not installed"}
    assert versions["jax"][0].isdigit()


@pytest.mark.slow
def test_the_check_of_a_gpu_rehearses(python, tmp_path):
    command = [python, ROOT / "benchmarks" / "gpu.py", "resume", "--rehearse", "--out", tmp_path]
    table = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False).stdout
    assert table.count("| none: a rehearsal on the CPU | resume |") == 4, table
    assert "FAILS" not in table
    assert table.count("| passes |") == 3, table


@pytest.mark.slow
def test_the_check_of_a_gpu_fails_where_there_is_none(python, tmp_path):
    command = [python, ROOT / "benchmarks" / "gpu.py", "exact", "--out", tmp_path]
    hidden = os.environ | {"JAX_PLATFORMS": "cpu"}
    done = subprocess.run(command, capture_output=True, text=True, env=hidden)
    assert done.returncode == 1 and "| FAILS |" in done.stdout
    assert "needs a GPU, and JAX sees none" in done.stderr and "Traceback" not in done.stderr
