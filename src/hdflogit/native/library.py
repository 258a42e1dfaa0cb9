"""Finds the compiled kernel and registers it with JAX."""

import ctypes
import logging
from functools import cache
from pathlib import Path

import jax
import jaxlib

from hdflogit import native

TARGET, NORMAL, WORDS = "hdflogit_fused_logit", "hdflogit_normal", "hdflogit_words"
CHOLESKY, SOLVE_LOWER = "hdflogit_cholesky", "hdflogit_solve_lower"
# Slowest first, and indexed as in handler.cpp. The baseline is SSE2 on x86-64 and NEON on ARM.
INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
ROUTINES = ("likelihood", "shared_density", "trajectory")


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")[:2]))


@cache
def built_library() -> ctypes.CDLL:
    # An editable install spreads the package over the source and the build folder.
    for folder in native.__path__:
        if (path := Path(folder, "libfused.so")).exists():
            return ctypes.CDLL(str(path))
    raise FileNotFoundError("libfused.so")


@cache
def usable_instruction_sets() -> tuple[str, ...]:
    """The kernels that this CPU can run, slowest first. Empty if none can be used."""
    try:
        library = built_library()
    except FileNotFoundError:
        return ()
    library.hdflogit_jaxlib.restype = ctypes.c_char_p
    if _release(built_for := library.hdflogit_jaxlib().decode()) > _release(jaxlib.__version__):
        logging.getLogger(__name__).warning(
            "The native likelihood was built against jaxlib %s, and would crash under %s. Upgrade "
            "jax, or reinstall hdflogit.",
            built_for,
            jaxlib.__version__,
        )
        return ()
    for name in (TARGET, NORMAL, WORDS, CHOLESKY, SOLVE_LOWER):
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(getattr(library, name)), platform="cpu")
    return tuple(
        name for index, name in enumerate(INSTRUCTION_SETS) if library.hdflogit_supports(index)
    )
