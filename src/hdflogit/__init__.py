"""Hierarchical dynamic factor logit models for scanner panels.

The names in `__all__` are the public Python interface. The modules are internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdflogit.support.errors import InputError
from hdflogit.support.versions import version_of

if TYPE_CHECKING:
    from hdflogit.api import Fit, compare, fit, load, read_table

__all__ = ["Fit", "InputError", "compare", "fit", "load", "read_table"]
__version__ = version_of("hdflogit")


def __getattr__(name: str) -> Any:
    """Imports JAX late, so that the command line and the workflow start quickly."""
    if name in __all__:
        return getattr(import_module("hdflogit.api"), name)
    raise AttributeError(f"module 'hdflogit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
