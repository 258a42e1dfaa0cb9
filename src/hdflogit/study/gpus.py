"""Gives each job GPUs of its own, where no scheduler has done so."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from filelock import SoftFileLock, Timeout

from hdflogit.inference.devices import driver_gpus, use_device

VISIBLE = "CUDA_VISIBLE_DEVICES"
SECONDS_BETWEEN_TRIES = 5


@contextmanager
def own_gpus(count: int) -> Iterator[None]:
    """Fails unless JAX then runs on a GPU. With a count of 0 it does nothing."""
    with ExitStack() as held:
        if count:
            if claimed := held.enter_context(claim(count)):
                os.environ[VISIBLE] = ",".join(claimed)
            use_device("gpu")
        yield


@contextmanager
def claim(count: int) -> Iterator[list[str]]:
    """Waits for visible GPUs that no other job holds. A killed job's locks count as free."""
    numbers = ",".join(map(str, range(len(driver_gpus()))))
    visible = [name for name in os.environ.get(VISIBLE, numbers).split(",") if name]
    # Slurm numbers each job's GPUs from 0, so only claims within one of its jobs can clash.
    owner = f"{os.getuid()}-{os.environ.get('SLURM_JOB_ID', '')}"
    told = False
    while True:
        with ExitStack() as held:
            won: list[str] = []
            for name in visible:
                path = Path(tempfile.gettempdir(), f"hdflogit-gpu-{owner}-{quote(name, '')}.pid")
                with suppress(Timeout):
                    if len(won) < count:
                        held.enter_context(SoftFileLock(path, timeout=0.2))
                        won.append(name)
            if len(won) == min(count, len(visible)):
                yield won
                return
        if not told:
            told = True
            print("Waiting for a GPU that no other fit holds", flush=True)
        time.sleep(SECONDS_BETWEEN_TRIES)
