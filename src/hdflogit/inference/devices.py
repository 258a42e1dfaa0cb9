"""The cores and GPUs that there are. A fit which asks for a GPU gets one, or fails."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import jax

from hdflogit.support.errors import InputError
from hdflogit.support.settings import Device

MOST_THREADS = 4  # for work on arrays, of which each thread holds a block


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def array_threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), MOST_THREADS))


def use_device(device: Device) -> None:
    """Call it before JAX computes anything."""
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if device != "auto" and platform() != device:
        if device == "cpu":
            raise InputError("JAX already runs on a GPU. Set JAX_PLATFORMS=cpu, and start again.")
        raise InputError(f"This job needs a GPU, and JAX sees none. {why_no_gpu()}")


def platform() -> str:
    try:
        return jax.default_backend()
    except (RuntimeError, AssertionError):  # JAX_PLATFORMS names one that cannot start
        return "none"


def driver_gpus() -> list[str]:
    """The GPUs that NVIDIA's driver lists. Asking JAX would take hold of them."""
    if not shutil.which("nvidia-smi"):
        return []
    listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, check=False)
    return [line for line in listed.stdout.splitlines() if line.startswith("GPU ")]


def why_no_gpu() -> str:
    platforms = os.environ.get("JAX_PLATFORMS")
    causes = {
        "The driver lists no GPU on this machine (see nvidia-smi): use a node that has one, or "
        "the CPU.": not driver_gpus(),
        "CUDA_VISIBLE_DEVICES hides every GPU: unset it, or ask the scheduler for one.": (
            os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles")
        ),
        f"JAX_PLATFORMS is {platforms}: unset it.": platforms and "cuda" not in platforms,
        "JAX's CUDA plugin is not installed: install envs/requirements-cuda.txt, or hdflogit with "
        "its extra [cuda].": not find_spec("jax_plugins"),
    }
    found = " ".join(cause for cause, holds in causes.items() if holds)
    return found or (
        "The CUDA plugin did not start: other programs may hold all of the card's memory (see "
        "nvidia-smi), or the driver may be too old for CUDA 12."
    )
