"""Hierarchical dynamic factor logit models for scanner panels.

The names in `__all__` are the public Python interface. The modules are internal, and may change.
"""

import os
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdflogit.support.errors import InputError
from hdflogit.support.versions import version_of

if TYPE_CHECKING:
    from hdflogit.api import Fit, compare, fit, load, read_table
    from hdflogit.purchases import example_choices, example_receipts, read_receipts

# HDF5 calls `flock` even to read a file, which many clusters' disks refuse. Our files move into
# place whole, so they need no lock. HDF5 reads this variable only once, when it is first imported.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

__all__ = [
    "Fit",
    "InputError",
    "compare",
    "example_choices",
    "example_receipts",
    "fit",
    "load",
    "read_receipts",
    "read_table",
]
_OF_PURCHASES = ("example_choices", "example_receipts", "read_receipts")
__version__ = version_of("hdflogit")


def __getattr__(name: str) -> Any:
    """Imports JAX late, so that the command line and the workflow start quickly."""
    if name in __all__:
        module = "hdflogit.purchases" if name in _OF_PURCHASES else "hdflogit.api"
        with warnings.catch_warnings():  # NumPyro's own bar, which we never show, misses widgets
            warnings.filterwarnings("ignore", "IProgress not found")
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'hdflogit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
