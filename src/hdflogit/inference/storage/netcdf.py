"""Writes HDF5 so that a full disk is an ordinary error."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf


class _DeferringFile(io.FileIO):
    """Hides a failed write from HDF5, which could then not close the file, and would crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def stream(path: Path, mode: str) -> Iterator[Any]:
    """A file for HDF5 to write to. Any write that failed is raised once the block has ended."""
    with _DeferringFile(path, mode) as file:
        try:
            yield file
            os.fsync(file.fileno())
        finally:
            if file.failure:
                raise OSError(file.failure.errno, file.failure.strerror, str(path)) from None


@contextmanager
def extended(path: Path) -> Iterator[h5netcdf.File]:
    """An existing file, open for adding variables and values."""
    with stream(path, "r+") as raw, h5netcdf.File(raw, "a") as file:
        yield file
