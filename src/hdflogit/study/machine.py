"""What this machine offers the study, with a remedy for each lack."""

import shutil
import subprocess
from typing import NamedTuple

import jax
import psutil

from hdflogit.inference.devices import platform, why_no_gpu
from hdflogit.native.library import usable_instruction_sets
from hdflogit.support.limits import GIGABYTE
from hdflogit.support.memory import free_memory
from hdflogit.support.versions import versions

PATIENCE_SECONDS = 15
TEX_FILES = ("lmodern.sty", "microtype.sty", "booktabs.sty", "caption.sty", "natbib.sty")


class Finding(NamedTuple):
    topic: str
    state: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.topic + ':':<17}{self.state}" + f"\n{'':17}{self.remedy}" * bool(self.remedy)


def examine() -> list[Finding]:
    room = f"{psutil.cpu_count()} cores, {free_memory() / GIGABYTE:.1f} GB of memory free"
    installed = ", ".join(f"{name} {version}" for name, version in versions().items())
    found = [Finding("Machine", room), _devices(), *_backend(), _tex(), _slurm()]
    return [*found, Finding("Versions", installed)]


def _devices() -> Finding:
    if platform() == "gpu":
        return Finding("Devices", ", ".join(device.device_kind for device in jax.devices()))
    state = "the CPU, and no GPU" if platform() == "cpu" else "none that JAX can start"
    return Finding("Devices", state, why_no_gpu())


def _backend() -> list[Finding]:
    sets = usable_instruction_sets()
    instructions = Finding("Instruction set", sets[-1] if sets else "none, without native code")
    if platform() == "gpu":
        return [Finding("Back end", "jax, on the GPU"), instructions]
    if sets:
        return [Finding("Back end", "native"), instructions]
    remedy = "Install g++ or clang++, then reinstall hdflogit."
    return [Finding("Back end", "jax, which is much slower than native code", remedy), instructions]


def _tex() -> Finding:
    lacking = [name for name in ("latexmk", "pdflatex") if not shutil.which(name)]
    if lacking := lacking or [name for name in TEX_FILES if not _answer("kpsewhich", name)]:
        remedy = (
            "Install TeX Live, or load its module. On Debian or Ubuntu: sudo apt-get install "
            "latexmk texlive-latex-recommended texlive-fonts-recommended lmodern"
        )
        return Finding("TeX", f"lacks {', '.join(lacking)}, so there will be no PDF", remedy)
    return Finding("TeX", "complete")


def _slurm() -> Finding:
    if not shutil.which("sbatch"):
        remedy = "For a cluster, start from its login node, with its Slurm module loaded."
        return Finding("Slurm", "not found", remedy)
    if (partitions := _answer("sinfo", "--noheader", "--format=%P %l %G")) is None:
        return Finding("Slurm", "does not answer", "Ask the cluster's administrators.")
    state = f"partitions, with time limits and GPUs: {'; '.join(partitions.splitlines())}"
    if _answer("sacct", "--noheader", "--allocations") is None:
        remedy = "sacct does not answer. If the trial stalls, see docs/study.md."
        return Finding("Slurm", state, remedy)
    return Finding("Slurm", state)


def _answer(*command: str) -> str | None:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=PATIENCE_SECONDS
        ).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return None
