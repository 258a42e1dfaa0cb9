"""Finds how a text table was saved: its delimiter and header."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from hdflogit.formats.encoding import not_text
from hdflogit.formats.settings import FileFormat
from hdflogit.formats.unpack import head
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

DELIMITERS = ",;\t|"
SAMPLE_BYTES, SAMPLE_ROWS = 1 << 21, 200
_SNIFF = """
    SELECT Delimiter
    FROM sniff_csv(?, quote='', comment='', all_varchar=true, null_padding=true, strict_mode=false)
"""


class Dialect(NamedTuple):
    delimiter: str
    header: list[str]  # padded to the width of the rows
    header_row: int  # counted from 1


def detect(path: Path, name: Path, scratch: Path, options: FileFormat) -> Dialect:
    """The dialect of a file in UTF-8."""
    sample = head(path, SAMPLE_BYTES).decode("utf-8-sig", errors="ignore")
    if "\0" in sample:
        raise not_text(name)
    delimiter = options.delimiter or _delimiter(sample, name, scratch)
    rows = _split(sample, delimiter)
    return _dialect(rows, delimiter, header_index(rows, name, options))


def _delimiter(sample: str, name: Path, scratch: Path) -> str:
    """DuckDB finds it, but knows nothing of spaces, and notes below the rows would mislead it."""
    if declared := re.match(r'"?sep=(.)"?[\r\n]', sample):  # Excel's way to name the delimiter
        return declared[1]
    unquoted = re.sub(r'"[^"]*"', "x", sample)
    lines = [line for line in unquoted.splitlines()[:SAMPLE_ROWS] if line.strip()]
    marks = [frozenset(DELIMITERS) & set(line) for line in lines]
    usual = mode([found for found in reversed(marks) if found] or [frozenset()])
    # In a table of spaces, such marks are those of a title or of decimal commas.
    is_rare = sum(map(bool, marks)) < len(lines) / 4 or not any(marks[len(marks) // 2 :])
    if is_rare or (usual == {","} and not re.search(r"\D,|,\D", "\n".join(lines))):
        return " "
    rows = lines[: len(marks) - marks[::-1].index(usual)]
    (copy := scratch / "sample").write_text("\n".join(rows) + "\n", encoding="utf-8")
    # Imported late, so that a fit of a Parquet file or a DataFrame needs no DuckDB.
    import duckdb

    try:
        with duckdb.connect(config={"threads": 1}) as db:
            return db.execute(_SNIFF, [str(copy)]).fetchall()[0][0]
    except duckdb.Error:
        raise InputError(
            f"{name} has no clear delimiter. Set {setting('format.delimiter')}."
        ) from None


def by_heading(path: Path, is_header: Callable[[list[str]], object]) -> Dialect | None:
    """For a table of a column or two, whose shape shows neither its delimiter nor its header."""
    sample = head(path, SAMPLE_BYTES).decode("utf-8-sig", errors="ignore")
    for delimiter in DELIMITERS:
        rows = _split(sample, delimiter)
        if found := [index for index, row in enumerate(rows) if is_header(row)]:
            return _dialect(rows, delimiter, found[0])
    return None


def _dialect(rows: list[list[str]], delimiter: str, index: int) -> Dialect:
    header, body = rows[index], [row for row in rows[index + 1 :] if any(row)]
    surplus = {len(row) - len(header) for row in body[:-1] or body}  # the sample may cut the last
    if surplus == {1} and any(row[-1] for row in body):
        header = ["", *header]  # R's write.table gives its row names no heading
    elif len(surplus) == 1:
        header = header + [""] * surplus.pop()
    return Dialect(delimiter, header, index + 1)


def _split(sample: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(
        io.StringIO(sample, newline=None), delimiter=delimiter, skipinitialspace=True
    )
    try:
        return [[cell.strip() for cell in row] for row in islice(reader, SAMPLE_ROWS)]
    except csv.Error:
        return []


def header_index(rows: Sequence[Sequence[str]], name: Path, options: FileFormat) -> int:
    """The first row that is about as full as the fullest. Titles and notes above it are not."""
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise InputError(f"{name} is empty. It needs a header, and rows below it.")
    if options.header_row:
        if options.header_row > len(rows):
            raise InputError(f"{name} has no row {options.header_row} to be the header. Lower it.")
        return options.header_row - 1
    full = [i for i, count in enumerate(filled) if count >= 0.7 * max(filled)]
    return next((i for i in full if not re.match(r"#\s", rows[i][0])), full[0])


def skipped_above(header_row: int) -> str:
    return f"; the header is in row {header_row}, and all above it is skipped" * (header_row > 1)
