"""Lets the readers, which scan files, take DataFrames and still speak of them as such."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from hdflogit.formats.frames import write_frame
from hdflogit.support.errors import InputError


@contextmanager
def as_files(tables: Mapping[str, object]) -> Iterator[tuple[dict[str, str], Path]]:
    """By argument, the path of each table; and the folder of the DataFrames' copies.

    Within the block, errors and log messages call a copy by its argument's name.
    """
    frames = {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame)}
    with TemporaryDirectory(prefix="hdflogit-") as scratch:
        try:
            with _logging_reworded(scratch, frames):
                paths = {name: _path_of(table, name, scratch) for name, table in tables.items()}
                yield paths, Path(scratch)
        except InputError as error:
            raise InputError(_reworded(str(error), scratch, frames)) from None


def _path_of(table: object, name: str, scratch: str) -> str:
    if isinstance(table, pd.DataFrame):
        write_frame(table, copy := Path(scratch, name))
        return str(copy)
    if isinstance(table, str | os.PathLike):
        return os.fspath(table)
    raise InputError(f"`{name}` must be a DataFrame or a path, not a {type(table).__name__}.")


def _reworded(message: str, scratch: str, frames: Mapping[str, pd.DataFrame]) -> str:
    """Rows count from 1, as in a file, so a row is given its label in the index too."""

    def reword(found: re.Match[str]) -> str:
        name, row = found.groups()
        if row is None:
            return name
        (label,) = frames[name].index[[int(row) - 1]].tolist()
        return f"{name}, row {row} (index {label!r})"

    return re.sub(rf"{re.escape(scratch + os.sep)}(\w+)(?:, (?:row|line) (\d+))?", reword, message)


@contextmanager
def _logging_reworded(scratch: str, frames: Mapping[str, pd.DataFrame]) -> Iterator[None]:
    """A filter would not do, since it reaches only the loggers that exist already."""
    make_record = logging.getLogRecordFactory()

    def reworded_record(*args: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*args, **keywords)
        if str(record.name).startswith("hdflogit."):
            record.msg, record.args = _reworded(record.getMessage(), scratch, frames), ()
        return record

    logging.setLogRecordFactory(reworded_record)
    try:
        yield
    finally:
        logging.setLogRecordFactory(make_record)
