"""The versions that a result records."""

import platform
from importlib.metadata import PackageNotFoundError, version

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
    return {"python": platform.python_version()} | {name: version_of(name) for name in PACKAGES}


def version_of(package: str) -> str:
    """A fit needs only some of the packages, and runs from a checkout that was never installed."""
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
