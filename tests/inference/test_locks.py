"""Fits work on a file system that refuses `flock`, as those of many clusters do."""

import errno
import fcntl
import os
import subprocess
import sys
import time

import pytest
from builders import SMALL_TABLE

from hdflogit import InputError
from hdflogit.inference.storage import folder
from hdflogit.study import gpus

REFUSALS = [errno.ENOLCK, 524]
HOLD_ON_ANOTHER_NODE = """
import pathlib, socket, sys
socket.gethostname = lambda: "another-node"
from hdflogit.inference.storage import folder
folder.LEASE_SECONDS = 0.6
with folder.held(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("number", REFUSALS)
def test_a_folder_and_a_gpu_are_held_without_flock(number, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setattr(gpus.tempfile, "tempdir", str(tmp_path))
    with folder.held(tmp_path / "fit"), gpus.claim(1) as first, gpus.claim(1) as second:
        assert (first, second) == (["0"], ["1"])
    assert not list(tmp_path.iterdir())


def test_a_fit_on_another_node_holds_its_folder_until_it_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LEASE_SECONDS", 0.6)
    command = [sys.executable, "-c", HOLD_ON_ANOTHER_NODE, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="Another fit is running"), folder.held(tmp_path):
            pass
        other.kill()
    started = time.monotonic()
    with folder.held(tmp_path):
        assert time.monotonic() - started >= 0.6, "only its expiry shows that it is dead"


@pytest.mark.slow
@pytest.mark.parametrize("number", REFUSALS)
def test_a_whole_fit_and_a_question_need_no_flock(number, tmp_path):
    """HDF5 calls `flock` from C, so a preloaded library stands in for the file system."""
    source, library = tmp_path / "refuse.c", tmp_path / "refuse.so"
    source.write_text(
        f"#include <errno.h>\nint flock(int file, int how) {{ errno = {number}; return -1; }}\n"
    )
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library], check=True)
    SMALL_TABLE.to_parquet(tmp_path / "table.parquet")
    environment = os.environ | {"LD_PRELOAD": str(library)}
    environment.pop("HDF5_USE_FILE_LOCKING", None)  # this process has set it
    for words in (
        "fit table.parquet --model cml --warmup 10 --draws 8 --out fit",
        "elasticities fit",
    ):
        command = [sys.executable, "-m", "hdflogit", *words.split()]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0 and "lock" not in done.stderr, done.stderr
