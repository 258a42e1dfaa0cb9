"""Finds how a text table was saved: its encoding, delimiter and header."""

import codecs
import csv
import io
import logging
import re
import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from hdflogit.formats.settings import FileFormat
from hdflogit.formats.unpack import head
from hdflogit.support.errors import InputError

DELIMITERS = ",;\t| "
LEGACY = "cp1252"
SAMPLE_BYTES, SAMPLE_ROWS = 1 << 21, 200
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Dialect(NamedTuple):
    delimiter: str
    header: list[str]  # padded to the width of the rows
    header_row: int  # counted from 1


def as_utf8(path: Path, name: Path, scratch: Path, options: FileFormat) -> tuple[Path, str]:
    """The file, or a UTF-8 copy of it, and the encoding that it was read in."""
    encoding = options.encoding or marked_encoding(head(path, 1000))
    if encoding is None:
        is_utf8, mixed_line_ends = _survey(path, name)
        if is_utf8 and not mixed_line_ends:
            return path, "utf-8"
        encoding = "utf-8" if is_utf8 else LEGACY
        if not is_utf8:
            logging.getLogger(__name__).warning(
                "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, give "
                "--encoding (format.encoding in a config).",
                name,
            )
    copy = scratch / "utf8"
    try:
        with (
            path.open(encoding=encoding) as source,
            copy.open("w", encoding="utf-8", newline="") as target,
        ):
            shutil.copyfileobj(source, target)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not {encoding} text ({error}). Name its encoding with --encoding "
            "(format.encoding in a config), or save it as UTF-8."
        ) from None
    return copy, encoding


def marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _survey(path: Path, name: Path) -> tuple[bool, bool]:
    """Whether the file is UTF-8, and whether its lines end in several ways."""
    good = bad = lines = first_bad = 0
    with path.open(encoding="utf-8", errors="surrogateescape") as file:
        while text := file.read(SAMPLE_BYTES):
            if not text.isascii():
                strays = [match.start() for match in re.finditer("[\udc80-\udcff]", text)]
                if strays and not bad:
                    first_bad = lines + text.count("\n", 0, strays[0]) + 1
                bad += len(strays)
                good += len(text) - len(text.encode("ascii", "ignore")) - len(strays)
            lines += text.count("\n")
        mixed = isinstance(file.newlines, tuple)
    if 0 < bad < good:
        raise InputError(
            f"{name} is mostly UTF-8, but line {first_bad} is not. Correct that line, or name the "
            "encoding with --encoding (format.encoding in a config)."
        )
    return not bad, mixed


def detect(path: Path, name: Path, options: FileFormat) -> Dialect:
    sample = head(path, SAMPLE_BYTES).decode("utf-8-sig", errors="ignore")
    if "\0" in sample:
        raise InputError(
            f"{name} holds NUL bytes, so it is not text. Give CSV, TSV, Parquet, Excel, Stata, "
            "SPSS or an R data file."
        )
    declared = re.match(r'"?sep=(.)"?[\r\n]', sample)  # Excel's way to name the delimiter
    candidates = options.delimiter or (declared[1] if declared else DELIMITERS)
    splits = {delimiter: _split(sample, delimiter) for delimiter in candidates}
    delimiter = max(splits, key=lambda d: _regularity(splits[d], d))
    return _dialect(splits[delimiter], delimiter, header_index(splits[delimiter], name, options))


def by_heading(path: Path, is_header: Callable[[list[str]], object]) -> Dialect | None:
    """For a table of a column or two, whose shape shows neither its delimiter nor its header."""
    sample = head(path, SAMPLE_BYTES).decode("utf-8-sig", errors="ignore")
    for delimiter in DELIMITERS.strip(" "):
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


def _regularity(rows: list[list[str]], delimiter: str) -> tuple[bool, bool, int, int]:
    """Decimal commas split a row too, but they leave the header whole, and the rows uneven."""
    widths = Counter(len(row) for row in rows if any(row))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    wordy = [row for row in rows if len(row) >= width - 1 and all(map(_is_heading, row))]
    return width > 2, delimiter != " " and bool(wordy), count, width


def _is_heading(cell: str) -> bool:
    return not re.match(r"[-+]?[\d.,]+$", cell)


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
