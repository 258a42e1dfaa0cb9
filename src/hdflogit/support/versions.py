"""The versions that a result records."""

import platform
from importlib.metadata import version

PACKAGES = (
    "hdflogit",
    "jax",
    "jaxlib",
    "numpyro",
    "numpy",
    "arviz",
    "snakemake",
    "snakemake-executor-plugin-slurm",
    "snakemake-executor-plugin-slurm-jobstep",
)


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
