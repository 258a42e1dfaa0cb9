"""Reads a user's file as cells, without yet judging what they mean."""

import datetime
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from struct import error as StructError
from typing import NamedTuple

import pandas as pd
from pyarrow import ArrowException
from pyarrow.parquet import read_schema
from python_calamine import CalamineError, CalamineWorkbook

from hdflogit.errors import InputError
from hdflogit.files import unguard
from hdflogit.sources import dialect, unpack
from hdflogit.sources.cells import Cells
from hdflogit.sources.settings import FileFormat

_WORKBOOK = (unpack.ZIP, b"\xd0\xcf\x11\xe0")
# Before version 13, a Stata file starts with its format's number and its byte order.
_STATA = (b"<stata_dta>", *(bytes([n, order, 1]) for n in range(104, 116) for order in (1, 2)))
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
        for kind, signature in (("Parquet", b"PAR1"), ("Excel", _WORKBOOK), ("Stata", _STATA)):
            if start.startswith(signature):
                yield Opened(content, kind, None, kind)
                return
        content, encoding = dialect.as_utf8(content, path, Path(scratch), options)
        text = dialect.detect(content, path, options)
        description = (
            f"{encoding} text, split at {_DELIMITER_NAMES.get(text.delimiter, text.delimiter)}"
        )
        yield Opened(content, "text", text, description + _above(text.header_row))


def read_cells(path: Path, options: FileFormat) -> Cells:
    with opened(path, options) as file:
        return read_opened(file, path, options)


def frame_cells(frame: pd.DataFrame, name: Path, options: FileFormat) -> Cells:
    frame = _numbered(frame)
    return Cells(frame.set_axis(headings(list(frame), name), axis=1), name, options, "pandas")


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows count from 1. An index with a name of its own is a column."""
    is_column = any(name and name not in frame for name in frame.index.names)
    frame = frame.reset_index(drop=not is_column, allow_duplicates=True)
    return frame.set_axis(frame.index + 1)


def column_names(file: Opened, path: Path, options: FileFormat) -> list[str]:
    """Without reading the rows, where the format allows that."""
    if file.text:
        return headings(file.text.header, path)
    if file.kind == "Parquet":
        return headings(read_schema(file.content).names, path)
    return list(read_opened(file, path, options).frame.columns)


def read_opened(file: Opened, path: Path, options: FileFormat) -> Cells:
    """The frame's index holds row numbers, as a spreadsheet would show them."""
    description = file.description
    try:
        if file.text:
            frame = _read_text(file.content, file.text)
        elif file.kind == "Excel":
            frame, description = _read_workbook(file.content, path, options)
        else:
            read = pd.read_parquet if file.kind == "Parquet" else pd.read_stata
            frame = _numbered(read(file.content))
    except pd.errors.ParserError as error:
        raise InputError(
            f"{path} cannot be read as a table ({str(error).strip()}). Put quotes round any cell "
            "that holds the delimiter, or give --delimiter and --header-row."
        ) from None
    except (ArrowException, CalamineError, StructError, ValueError, OSError) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Copy it again.") from None
    return as_cells(frame, path, options, file, description)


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


def _read_text(path: Path, text: dialect.Dialect) -> pd.DataFrame:
    rows = pd.read_csv(
        path,
        sep=text.delimiter,
        names=range(len(text.header)),
        skiprows=text.header_row - 1,  # with the header in, pandas takes no column for an index
        dtype=str,
        na_filter=False,  # "NA" and "None" are good names for a brand
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    rows.index += text.header_row
    return rows.iloc[1:].set_axis(text.header, axis="columns")


def _read_workbook(content: Path, path: Path, options: FileFormat) -> tuple[pd.DataFrame, str]:
    sheets = read_sheets(content)
    if options.sheet:
        tables = [name for name in sheets if name.casefold() == options.sheet.casefold()]
    else:  # a sheet of notes has a column or two
        tables = [
            n
            for n, rows in sheets.items()
            if len(rows) > 1 and sum(map(any, zip(*rows, strict=True))) > 2
        ] or [n for n, rows in sheets.items() if rows]
    if len(tables) != 1:
        raise InputError(
            f"{path}: choose the sheet with --sheet (format.sheet in a config), from: "
            f"{', '.join(sheets)}."
        )
    rows = sheets[tables[0]]
    sample = [[str(cell).strip() for cell in row] for row in rows[: dialect.SAMPLE_ROWS]]
    index = dialect.header_index(sample, path, options)
    frame = pd.DataFrame(rows[index + 1 :], columns=sample[index], dtype=object)
    frame.index += index + 2
    return frame, f"Excel, sheet '{tables[0]}'{_above(index + 1)}"


def read_sheets(path: Path) -> dict[str, list[list[object]]]:
    """Whole numbers come as integers, and dates as ISO text."""
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    return {
        name: [list(map(_plain, row)) for row in book.get_sheet_by_name(name).to_python(False)]
        for name in book.sheet_names
    }


def _plain(cell: object) -> object:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else cell


def _above(header_row: int) -> str:
    return f"; the header is in row {header_row}, and all above it is skipped" * (header_row > 1)
