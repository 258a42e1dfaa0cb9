"""Large files as SQL relations, which DuckDB filters as it reads them."""

import glob
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa
from pyarrow.parquet import read_schema

from hdflogit.formats.dialect import Dialect
from hdflogit.formats.encoding import encoding_of
from hdflogit.formats.frames import arrow_table
from hdflogit.formats.opening import Opened, headings, read_opened
from hdflogit.formats.settings import FileFormat
from hdflogit.formats.unpack import damaged, head
from hdflogit.support.errors import InputError


class Kind(NamedTuple):
    conversion: str  # SQL that gives NULL for a bad cell
    expected: str
    optional: bool = False


TEXT = Kind("nullif(trim({}), '')", "an id")
# DuckDB's cast alone would round 1.6 to 2.
INTEGER = Kind(
    "if(contains({0}, '.') AND try_cast({0} AS DOUBLE) % 1 <> 0, NULL, try_cast({0} AS BIGINT))",
    "a whole number",
)
NUMBER = Kind("try_cast({} AS DOUBLE)", "a number")
DATE = Kind("coalesce(try_cast({0} AS DATE), try_strptime({0}, '%Y%m%d')::DATE)", "a date")
ANYTHING = Kind("nullif(trim({}), '')", "", optional=True)

_BLANK = "regexp_full_match(coalesce(line, ''), '\\s*')"
_TAIL_BYTES = 4096


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_literal(path: Path) -> str:
    """DuckDB would read a star or a bracket in the path as a pattern."""
    return literal(glob.escape(str(path.absolute())))


class Scan(NamedTuple):
    name: Path  # as the user knows the file
    columns: list[str]
    rows: str  # SQL for its rows; a text file gives every column as text
    header_row: int = 1

    def typed(
        self, fields: Mapping[str, Kind], rows: str | None = None, if_there: Sequence[str] = ()
    ) -> str:
        """SQL for these columns, converted. It fails at a bad cell, which `explain` then finds."""
        if missing := [name for name in fields if name not in self.columns]:
            raise InputError(
                f"{self.name} has no column '{missing[0]}'; its header has "
                f"{', '.join(self.columns)}. Restore the file as it was delivered."
            )
        converted = (
            f"{_convert(name, kind)} AS {identifier(name)}"
            if kind.optional
            else f"coalesce({_convert(name, kind)}, error('bad cell')) AS {identifier(name)}"
            for name, kind in fields.items()
        )
        loose = (
            f"{identifier(n) if n in self.columns else 'NULL'} AS {identifier(n)}" for n in if_there
        )
        return f"(SELECT {', '.join([*converted, *loose])} FROM {rows or self.rows})"

    def explain(
        self, db: duckdb.DuckDBPyConnection, fields: Mapping[str, Kind], error: duckdb.Error
    ) -> InputError:
        remedy = "The file may be truncated or edited; copy it again."
        try:
            for name, kind in fields.items():
                rows = db.sql(
                    f"SELECT number, {identifier(name)} "
                    f"FROM (SELECT row_number() OVER () AS number, * FROM {self.rows}) "
                    f"WHERE {_convert(name, kind)} IS NULL LIMIT 1"
                ).fetchall()
                if rows and not kind.optional:
                    bad = rows[0]
                    found = f"'{bad[1]}'" if bad[1] else "an empty cell or a wrong number of cells"
                    return InputError(
                        f"{self.name}, line {bad[0] + self.header_row}, column '{name}': expected "
                        f"{kind.expected}, found {found}. {remedy}"
                    )
        except duckdb.Error as rereading:
            error = rereading
        summary = " ".join(str(error).split("Possible ")[0].split("\n\n")[0].split())
        return InputError(f"{self.name} cannot be read ({summary}). {remedy}")


def _convert(name: str, kind: Kind) -> str:
    return kind.conversion.format(identifier(name))


def table_scan(
    db: duckdb.DuckDBPyConnection, file: Opened, path: Path, options: FileFormat
) -> Scan:
    """Any kind of table. Text and Parquet stay on disk, and other kinds are read whole."""
    if file.text:
        return delimited(file.content, path, file.text)
    if file.kind == "Parquet" and (rows := _parquet(file.content, path)):
        return rows
    frame = read_opened(file, path, options).frame
    db.register(view := f"table of {path}", arrow_table(frame))
    return Scan(path, list(frame), identifier(view), frame.index[0] - 1 if len(frame) else 0)


def _parquet(content: Path, name: Path) -> Scan | None:
    """None if it has pandas' Periods, which DuckDB would take for plain numbers."""
    try:
        schema = read_schema(content)
    except pa.ArrowException as error:
        raise damaged(name, error) from None
    if b'"period[' in (schema.metadata or {}).get(b"pandas", b""):
        return None
    columns = headings(schema.names, name)
    cells = ", ".join(
        f"{_local(f'#{position}', kind)} AS {identifier(column)}"
        for position, (column, kind) in enumerate(zip(columns, schema.types, strict=True), start=1)
    )
    source = f"read_parquet({file_literal(content)}, hive_partitioning=false)"
    return Scan(name, columns, f"(SELECT {cells} FROM {source})", header_row=0)


def _local(column: str, kind: pa.DataType) -> str:
    """SQL for a column, with times as their zone's clock showed them. DuckDB ignores that zone."""
    if not (zone := getattr(kind, "tz", None)):
        return column
    if re.fullmatch(r"[-+]\d\d:\d\d", zone):
        offset = pd.Timestamp(0, tz=zone).utcoffset() // pd.Timedelta(microseconds=1)
        return f"make_timestamp(epoch_us({column}) + {offset})"
    return f"timezone({literal(zone)}, {column})"


def delimited(content: Path, name: Path, text: Dialect, options: str = "") -> Scan:
    columns = headings(text.header, name)
    types = ", ".join(f"{literal(column)}: 'VARCHAR'" for column in columns)
    options = options or "quote='\"', escape='\"', null_padding=true, parallel=false"
    rows = (
        f"read_csv({file_literal(content)}, delim={literal(text.delimiter)}, header=false, "
        f"skip={text.header_row}, columns={{{types}}}, auto_detect=false, "
        f"hive_partitioning=false, compression='none', {options})"
    )
    return Scan(name, columns, rows, text.header_row)


def single_byte(path: Path, scratch: Path) -> Path:
    """The file or, if it was saved as UTF-16 or UTF-32, a Latin-1 copy until the next call."""
    if not (encoding := encoding_of(head(path, 1000))).startswith(("utf-16", "utf-32")):
        return path
    with (
        path.open(encoding=encoding, errors="replace") as source,
        (scratch / "single-byte").open("w", encoding="latin-1", errors="replace") as copy,
    ):
        shutil.copyfileobj(source, copy)
    return scratch / "single-byte"


def tab_separated(content: Path, name: Path) -> Scan:
    """Latin-1 without quoting, as NielsenIQ writes it."""
    header = first_line(content, name).split("\t")
    if len(header) < 2:
        raise InputError(f"{name} has no header of tab-separated names. Copy it again.")
    return delimited(content, name, Dialect("\t", header, 1), "quote='', encoding='latin-1'")


def lines(path: Path) -> str:
    """SQL for the lines below the header, in one column, `line`."""
    return (
        f"read_csv({file_literal(path)}, delim=chr(1), header=false, skip=1, quote='', "
        "columns={'line': 'VARCHAR'}, auto_detect=false, strict_mode=false, "
        "hive_partitioning=false)"
    )


def spaced(path: Path, name: Path, source: str | None = None) -> Scan:
    """Cells split at any run of spaces, tabs or commas. `source` stands in for all the lines."""
    columns = headings(_cells(first_line(path, name)), name)
    _check_last_line(path, name, len(columns))
    spaces = "replace(replace(replace(line, ',', ' '), '\t', ' '), '\r', ' ')"
    split = f"list_filter(string_split({spaces}, ' '), lambda cell: cell <> '')"
    cells = ", ".join(
        f"CASE WHEN len(cells) = {len(columns)} THEN cells[{position}] END AS {identifier(column)}"
        for position, column in enumerate(columns, start=1)
    )
    filled = f"SELECT {split} AS cells FROM {source or lines(path)} WHERE NOT {_BLANK}"
    return Scan(name, columns, f"(SELECT {cells} FROM ({filled}))")


def first_line(path: Path, name: Path) -> str:
    with path.open("rb") as file:
        line = file.readline(1 << 20).removeprefix(b"\xef\xbb\xbf")
    if b"\0" in line:
        raise InputError(f"{name} is not text. Restore it as delivered.")
    return line.decode("latin-1").rstrip("\r\n")


def _cells(line: str) -> list[str]:
    return line.replace(",", " ").split()


def _check_last_line(path: Path, name: Path, width: int) -> None:
    """A filter may never look inside the last line, which is where a truncation shows."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        last = file.read().decode("latin-1").rstrip().rpartition("\n")[2]
        if len(_cells(last)) < width:
            file.seek(0)
            raise InputError(
                f"{name} is truncated: line {sum(1 for _ in file):,}, its last, has "
                f"{len(_cells(last))} of {width} cells. Copy it again."
            )
