"""How a command or a job manages memory. A program that imports hdflogit keeps its own ways."""

import atexit
import ctypes
import gc
import platform

OBJECTS_BETWEEN_COLLECTIONS = 100_000
M_TRIM_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX = -1, -4, -8  # glibc's malloc.h


def tune_memory() -> None:
    # Imports and tracing make millions of lasting objects, which take seconds to scan.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # It would map each large array afresh, and the page faults can double an iteration's time.
        for option, value in {M_TRIM_THRESHOLD: 10**9, M_MMAP_MAX: 0, M_ARENA_MAX: 1}.items():
            ctypes.CDLL(None).mallopt(option, value)
