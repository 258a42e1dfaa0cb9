"""A scratch DuckDB database that spills to disk rather than outgrow its memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

MEMORY_LIMIT = "1500MB"


@contextmanager
def scratch_database(
    beside: Path, threads: int
) -> Iterator[tuple[duckdb.DuckDBPyConnection, Path]]:
    """The database and its folder, on the same disk as the output `beside`."""
    beside.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".scratch", dir=beside.parent) as folder:
        settings: dict[str, str | bool | int | float | list[str]] = {
            "memory_limit": MEMORY_LIMIT,
            "temp_directory": str(Path(folder, "spill")),
            "threads": threads,
            "autoinstall_known_extensions": False,  # a compute node has no network
        }
        with duckdb.connect(config=settings) as db:
            # In a notebook without widgets the bar is off already, and DuckDB refuses to be told.
            with suppress(duckdb.InvalidInputException):
                db.execute("SET enable_progress_bar = false")
            yield db, Path(folder)
