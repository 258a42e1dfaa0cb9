"""Reads a user's file as cells, without yet judging what they mean."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from struct import error as StructError
from typing import NamedTuple

import pandas as pd
from pyarrow import ArrowException
from python_calamine import CalamineError

from hdflogit.formats import binary, dialect, unpack
from hdflogit.formats.cells import Cells
from hdflogit.formats.encoding import as_utf8
from hdflogit.formats.plain import plain_frame
from hdflogit.formats.settings import FileFormat
from hdflogit.formats.text import read_text
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.files import unguard

_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class Opened(NamedTuple):
    content: Path  # unpacked, and in UTF-8 if it is text
    kind: str
    text: dialect.Dialect | None
    description: str


@contextmanager
def opened(path: Path, options: FileFormat) -> Iterator[Opened]:
    """Goes by the file's content, since its name may mislead."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the path of a table.")
    with tempfile.TemporaryDirectory() as scratch:
        content = unpack.unpacked(path, Path(scratch))
        start = unpack.head(content)
        for kind, (signatures, _) in binary.KINDS.items():
            if start.startswith(signatures):
                yield Opened(content, kind, None, kind)
                return
        content, encoding = as_utf8(content, path, Path(scratch), options.encoding)
        text = dialect.detect(content, path, Path(scratch), options)
        description = (
            f"{encoding} text, split at {_DELIMITER_NAMES.get(text.delimiter, text.delimiter)}"
        )
        yield Opened(content, "text", text, description + dialect.skipped_above(text.header_row))


def read_cells(path: Path, options: FileFormat) -> Cells:
    with opened(path, options) as file:
        return read_opened(file, path, options)


def frame_cells(frame: pd.DataFrame, name: Path, options: FileFormat) -> Cells:
    frame = plain_frame(frame)
    return Cells(frame.set_axis(headings(list(frame), name), axis=1), name, options, "pandas")


def read_opened(file: Opened, path: Path, options: FileFormat) -> Cells:
    """The frame's index holds row numbers, as a spreadsheet would show them."""
    description, flags = file.description, None
    try:
        if file.text:
            frame = read_text(file.content, file.text)
        else:
            frame, description, flags = binary.KINDS[file.kind].read(file.content, path, options)
    except pd.errors.ParserError as error:
        raise InputError(
            f"{path} cannot be read as a table ({str(error).strip()}). Put quotes round any cell "
            f"that holds the delimiter, or set {setting('format.delimiter')} and "
            f"{setting('format.header_row')}."
        ) from None
    except (ArrowException, CalamineError, StructError, ValueError, OSError) as error:
        raise unpack.damaged(path, error) from None
    cells = as_cells(frame, path, options, file, description)
    if flags is None:
        return cells
    return replace(cells, labelled_flags=flags.set_axis(headings(list(flags), path), axis=1))


def as_cells(
    frame: pd.DataFrame, path: Path, options: FileFormat, file: Opened, description: str
) -> Cells:
    frame = frame.set_axis(headings(list(frame.columns), path), axis="columns")
    delimiter = file.text.delimiter if file.text else None
    return Cells(frame, path, options, description, delimiter)


def headings(raw: Sequence[object], path: Path) -> list[str]:
    """In lower case. A column without one is named by its position."""
    names = [" ".join(unguard(str(name).strip()).lower().split()) for name in raw]
    names = [name or f"unnamed: {position}" for position, name in enumerate(names)]
    if len(repeated := pd.Index(names)[pd.Index(names).duplicated()]):
        raise InputError(f"{path} has two columns named '{repeated[0]}'. Rename or remove one.")
    return names
