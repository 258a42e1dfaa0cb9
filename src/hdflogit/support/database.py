"""A scratch DuckDB database that spills to disk rather than outgrow its memory."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pandas as pd

from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.memory import free_memory

MOST_BYTES, MOST_SHARE_OF_FREE = 1_500_000_000, 0.5
_OUT_OF_ROOM = "Out of Memory|No space left on device|Disk quota exceeded"


@contextmanager
def scratch_database(
    beside: Path, threads: int
) -> Iterator[tuple[duckdb.DuckDBPyConnection, Path]]:
    """The database and its folder, on the same disk as the output `beside`."""
    beside.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".scratch", dir=beside.parent) as folder:
        settings: dict[str, str | bool | int | float | list[str]] = {
            "memory_limit": f"{memory_limit(free_memory()):.0f}B",
            "temp_directory": str(Path(folder, "spill")),
            "threads": threads,
            "autoinstall_known_extensions": False,  # a compute node has no network
            "arrow_large_buffer_size": True,  # as pandas holds text, which then needs no copy
        }
        with refusing_excess(beside.parent), duckdb.connect(config=settings) as db:
            yield quiet(db), Path(folder)


def memory_limit(free: float) -> float:
    """The bytes that the database may take, of so many that are free."""
    return min(MOST_BYTES, MOST_SHARE_OF_FREE * free)


def quiet(db: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """The connection, without its progress bar."""
    # In a notebook without widgets the bar is off already, and DuckDB refuses to be told.
    with suppress(duckdb.InvalidInputException):
        db.execute("SET enable_progress_bar = false")
    return db


def frame_of(rows: duckdb.DuckDBPyRelation) -> pd.DataFrame:
    """The rows by way of Arrow, which takes far less memory than a Python string for each cell."""
    return rows.arrow().read_all().to_pandas()


def is_out_of_room(error: Exception) -> bool:
    """Arrow passes DuckDB's errors on as OSError, so only their words tell them apart."""
    return isinstance(error, MemoryError) or bool(re.search(_OUT_OF_ROOM, str(error)))


@contextmanager
def refusing_excess(folder: Path) -> Iterator[None]:
    """Turns a lack of memory, or of room to spill into `folder`, into a message with a remedy."""
    try:
        yield
    except (MemoryError, OSError, duckdb.Error) as error:
        if not is_out_of_room(error):
            raise
        raise InputError(
            f"The data do not fit in the memory at hand and the disk space in {folder}. Free "
            f"some, or read a share of the households with a setting such as "
            f"{setting('sample', 0.1)}."
        ) from None
