"""The memory that is at hand, and how a command or a job manages it."""

import atexit
import ctypes
import gc
import os
import platform
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

OBJECTS_BETWEEN_COLLECTIONS = 100_000
M_TRIM_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX = -1, -4, -8  # glibc's malloc.h
OWN_GROUPS, ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By a control group's controller, the file of its limit. The second version names no controller.
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def free_memory() -> float:
    """In bytes, within the machine's memory and any limit on this process or its control group."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *(limit - used.rss for limit in _group_limits())]
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        room.append(limit - used.vms)
    return max(min(room), 0)


def _group_limits() -> Iterator[int]:
    """The limits on this process's control group, and on each group above it."""
    for line in OWN_GROUPS.read_text().splitlines() if OWN_GROUPS.exists() else ():
        _, controller, name = line.split(":", 2)
        if controller in _LIMIT_FILES:
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                file = ALL_GROUPS / controller / folder / _LIMIT_FILES[controller]
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdecimal():
                    yield int(text)


def tune_memory() -> None:
    """For a command or a job. A program that imports hdflogit keeps its own ways."""
    # Imports and tracing make millions of lasting objects, which take seconds to scan.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # It would map each large array afresh, and the page faults can double an iteration's time.
        for option, value in {M_TRIM_THRESHOLD: 10**9, M_MMAP_MAX: 0, M_ARENA_MAX: 1}.items():
            ctypes.CDLL(None).mallopt(option, value)
