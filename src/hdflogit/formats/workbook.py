"""Reads the table in an Excel workbook."""

import datetime
from pathlib import Path

import pandas as pd
from python_calamine import CalamineWorkbook

from hdflogit.formats import dialect
from hdflogit.formats.settings import FileFormat
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

_NOTES = ("readme", "read me", "notes", "about", "metadata")


def read_workbook(content: Path, path: Path, options: FileFormat) -> tuple[pd.DataFrame, str]:
    sheets = read_sheets(content)
    if options.sheet:
        tables = [name for name in sheets if name.casefold() == options.sheet.casefold()]
    else:  # a sheet of notes has a column or two, or says what it is
        filled = [n for n, rows in sheets.items() if rows]
        filled = [n for n in filled if n.lower() not in _NOTES] or filled
        tables = [
            n
            for n in filled
            if len(sheets[n]) > 1 and sum(map(any, zip(*sheets[n], strict=True))) > 2
        ] or filled
    if len(tables) != 1:
        raise InputError(
            f"{path}: choose the sheet with {setting('format.sheet')}, from: {', '.join(sheets)}."
        )
    rows = sheets[tables[0]]
    sample = [[str(cell).strip() for cell in row] for row in rows[: dialect.SAMPLE_ROWS]]
    index = dialect.header_index(sample, path, options)
    frame = pd.DataFrame(rows[index + 1 :], columns=sample[index], dtype=object)
    frame.index += index + 2
    return frame, f"Excel, sheet '{tables[0]}'{dialect.skipped_above(index + 1)}"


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
        # Excel keeps 15 digits, so a longer number is given as it shows there, and is no id.
        return int(cell) if abs(cell) < 1e15 else f"{cell:.14E}"
    return cell.isoformat() if isinstance(cell, datetime.date) else cell
