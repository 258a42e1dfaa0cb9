"""Finds the compiled kernel and registers it with JAX."""

import ctypes
from functools import cache
from pathlib import Path

import jax

from hdflogit import native

TARGET = "hdflogit_fused_logit"
# Slowest first, and indexed as in handler.cpp. The baseline is SSE2 on x86-64 and NEON on ARM.
INSTRUCTION_SETS = ("baseline", "avx2")
ROUTINES = ("likelihood", "shared_density", "trajectory")


@cache
def usable_instruction_sets() -> tuple[str, ...]:
    """The kernels that this CPU can run, slowest first. Empty if none was compiled."""
    # An editable install spreads the package over the source and the build folder.
    built = [path for folder in native.__path__ if (path := Path(folder, "libfused.so")).exists()]
    if not built:
        return ()
    library = ctypes.CDLL(str(built[0]))
    jax.ffi.register_ffi_target(TARGET, jax.ffi.pycapsule(getattr(library, TARGET)), platform="cpu")
    return tuple(
        name for index, name in enumerate(INSTRUCTION_SETS) if library.hdflogit_supports(index)
    )
