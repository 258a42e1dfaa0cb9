"""Finds the compiled kernel and registers it with JAX."""

import ctypes
import logging
from functools import cache
from pathlib import Path

import jax
import jaxlib

from hdflogit import native

TARGET = "hdflogit_fused_logit"
# Slowest first, and indexed as in handler.cpp. The baseline is SSE2 on x86-64 and NEON on ARM.
INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
ROUTINES = ("likelihood", "shared_density", "trajectory")


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")[:2]))


@cache
def usable_instruction_sets() -> tuple[str, ...]:
    """The kernels that this CPU can run, slowest first. Empty if none can be used."""
    # An editable install spreads the package over the source and the build folder.
    built = [path for folder in native.__path__ if (path := Path(folder, "libfused.so")).exists()]
    if not built:
        return ()
    library = ctypes.CDLL(str(built[0]))
    library.hdflogit_jaxlib.restype = ctypes.c_char_p
    if _release(built_for := library.hdflogit_jaxlib().decode()) > _release(jaxlib.__version__):
        logging.getLogger(__name__).warning(
            "The native likelihood was built against jaxlib %s, and would crash under %s. Upgrade "
            "jax, or reinstall hdflogit.",
            built_for,
            jaxlib.__version__,
        )
        return ()
    jax.ffi.register_ffi_target(TARGET, jax.ffi.pycapsule(getattr(library, TARGET)), platform="cpu")
    return tuple(
        name for index, name in enumerate(INSTRUCTION_SETS) if library.hdflogit_supports(index)
    )
