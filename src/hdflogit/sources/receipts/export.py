"""One file of a retailer's export, which is read once, in chunks, and is never whole in memory.

Its cells stay in DuckDB. Only a column's distinct values pass through `Cells`, so they are read,
and refused, just as those of a choice table are.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from hdflogit.formats import scan
from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import Opened
from hdflogit.formats.unpack import head
from hdflogit.sources.reading import Reading
from hdflogit.sources.settings import Source
from hdflogit.support.database import is_out_of_room, quiet
from hdflogit.support.errors import InputError

CHUNK_ROWS = 1_000_000
_SAMPLE_BYTES = 1 << 20

FindRoles = Callable[[Sequence[str], Path, Source], dict[str, str]]
Conversion = Callable[[Cells, str], pd.Series]  # of the cells, and the heading of their column


@dataclass(frozen=True)
class _DistinctCells(Cells):
    """A column's distinct values, each under the number of the first row that has it."""

    repeats: pd.Series = field(default_factory=pd.Series)  # the rows that have each value

    def require(self, column: str, good: pd.Series, expected: str, remedy: str) -> None:
        if len(bad := good.index[~good.astype(bool)]):
            if (rows := int(self.repeats[bad].sum())) > 1:
                remedy += f". {rows:,} rows have this fault"
            super().require(column, pd.Series(good.index != bad[0], good.index), expected, remedy)


class Export:
    """The tables made from it hold each role's cells under the role's name.

    They also have `number`, a row's place in the file, and `rows`, the rows that it stands for.
    """

    def __init__(
        self, path: Path, file: Opened, find_roles: FindRoles, source: Source, reading: Reading
    ) -> None:
        self.path, self.db, self.rows_read = path, reading.db, 0
        self._file, self._format, self._reading = file, source.format, reading
        self._stream = quiet(reading.db.cursor())  # a connection runs only one query at a time
        self._scan = scan.table_scan(self._stream, file, path, source.format)
        self.headings = self._scan.columns
        self.roles = find_roles(self.headings, path, source)

    def counted_as(self, unit: str) -> AbstractContextManager[None]:
        """Within this block, the rows that are kept or dropped count towards this file."""
        columns = ", ".join(f"{role}: '{name}'" for role, name in self.roles.items())
        described = self._file.description
        return self._reading.file(unit, self._scan, {}, format=described, columns=columns)

    def chunks(self, optional: Sequence[str] = ()) -> Iterator[None]:
        """Makes each run of rows the table `chunk` in turn.

        The `optional` roles are empty columns where the file lacks them.
        """
        cells = [f"{scan.identifier(name)} AS {role}" for role, name in self.roles.items()]
        cells += [f"NULL::VARCHAR AS {role}" for role in optional if role not in self.roles]
        query = f"SELECT {', '.join(cells)}, 1 AS rows FROM {self._scan.rows}"
        for batch in self._batches(query):
            numbers = self._scan.header_row + self.rows_read + np.arange(1, len(batch) + 1)
            self.db.register("chunk", pa.table(batch).append_column("number", pa.array(numbers)))
            self.rows_read += len(batch)
            yield
        if not self.rows_read:
            raise InputError(f"{self.path} has a header, but no rows below it. Export it again.")
        self.db.unregister("chunk")

    def _batches(self, query: str) -> Iterator[pa.RecordBatch]:
        try:
            yield from self._stream.sql(query).arrow(CHUNK_ROWS)
        except (OSError, duckdb.Error) as error:
            if is_out_of_room(error):
                raise
            raise self._scan.explain(self._stream, {}, duckdb.Error(error)) from None

    def share_read(self) -> float:
        """Of the file's rows, which a text file's first lines estimate. It ends the `chunks`."""
        if not self._file.text:
            return self.rows_read / len(self._stream.sql(f"FROM {self._scan.rows}"))
        start = head(self._file.content, _SAMPLE_BYTES)
        lines = self._file.content.stat().st_size * len(start.splitlines()) / len(start)
        return (self._scan.header_row + self.rows_read) / lines

    def append(self, table: str, query: str) -> None:
        """Adds rows to a table, which takes its columns from the first such query."""
        self.db.execute(f"CREATE TABLE IF NOT EXISTS {table} AS FROM ({query}) LIMIT 0")
        self.db.execute(f"INSERT INTO {table} {query}")

    def converted(self, rows: str, role: str, convert: Conversion, cell: str = "") -> str:
        """Returns SQL that joins the numbers that `convert` makes of a role's cells to the `rows`.

        They are called `{cell}_value`, and are NULL where `convert` gives none. The cells are
        those in the column `cell`, which is by default the role's own.
        """
        cell = cell or role
        self.db.execute("CREATE OR REPLACE TABLE results (number BIGINT, value DOUBLE)")
        for cells in self._distinct(rows, role, cell):
            values = convert(cells, self.roles[role]).astype(float).dropna()
            self.db.append("results", values.reset_index())
        self.db.execute(f"""
            CREATE OR REPLACE TABLE {cell}_values AS
            SELECT cell AS {cell}_cell, value AS {cell}_value
            FROM distinct_cells JOIN results USING (number)""")
        return f"LEFT JOIN {cell}_values ON {cell} IS NOT DISTINCT FROM {cell}_cell"

    def refuse(self, rows: str, role: str, expected: str, remedy: str) -> None:
        """Raises an InputError at the role's cell in the first of these rows, if there are any."""
        for cells in self._distinct(rows, role, role):
            cells.require(self.roles[role], pd.Series(False, cells.frame.index), expected, remedy)

    def require_exact_ids(self, rows: str, role: str) -> None:
        """Refuses ids that were rounded, as only those that were once floats can be."""
        if role in self.roles:
            text = f"{role}::VARCHAR"
            doubtful = (
                f"typeof({role}) = 'FLOAT' OR contains({text}, '+') OR {text} LIKE '{'_' * 16}%.0'"
            )
            for cells in self._distinct(f"(FROM {rows} WHERE {doubtful})", role, role):
                cells.require_exact_ids(self.roles[role])

    def cells(self, frame: pd.DataFrame) -> Cells:
        """The rows of a query, with their `number` and `rows`, under the file's own headings."""
        frame = frame.set_index("number")
        repeats, delimiter = frame.pop("rows"), self._file.text and self._file.text.delimiter
        named = pd.DataFrame({self.roles[role]: frame[role] for role in frame})
        return _DistinctCells(named, self.path, self._format, delimiter=delimiter, repeats=repeats)

    def _distinct(self, rows: str, role: str, cell: str) -> Iterator[Cells]:
        self.db.execute(f"""
            CREATE OR REPLACE TABLE distinct_cells AS
            SELECT {cell} AS cell, min(number) AS number, sum(rows)::BIGINT AS rows FROM {rows}
            GROUP BY ALL ORDER BY number""")
        for start in range(0, len(self.db.table("distinct_cells")), CHUNK_ROWS):
            query = f"""
                SELECT cell AS {role}, number, rows FROM distinct_cells
                LIMIT {CHUNK_ROWS} OFFSET {start}"""
            yield self.cells(self.db.sql(query).df())


def numbers_or_blanks(cells: Cells, column: str, remedy: str = "Correct it") -> pd.Series:
    """The numbers in those cells that are not blank."""
    return cells.rows(~cells.is_missing(column)).numbers(column, remedy)
