"""Gathers a source's purchases and store prices, and accounts for every file and row."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from hdflogit.formats.scan import Kind, Scan
from hdflogit.sources.size import Room
from hdflogit.support.database import frame_of
from hdflogit.support.ledger import Ledger

LINES, PRICES, PRODUCTS = "receipt lines", "store rows", "product rows"
LISTED = "display and mailer rows"
# A price is per package. A NULL is something that the source does not record. A purchase's
# moment is any number that orders the trips of its week.
_SHARED = (
    "store VARCHAR, week DATE, category VARCHAR, brand VARCHAR, product VARCHAR, units DOUBLE, "
    "price DOUBLE, regular_price DOUBLE, volume DOUBLE"
)
_TABLES = {LINES: "purchases", PRICES: "prices", LISTED: "listed"}
_FLAGS = "display BOOLEAN, mailer BOOLEAN"

UNKNOWN, OUTSIDE = "Product not in the product table", "Outside the study's categories"
UNSOLD, UNVISITED = "No quantity or no sales value", "Store in which no household shopped"
COPY, UNSAMPLED = "In a copy of another file", "Household not in the sample"
NETTED = "Summed with another line of the same trip and product"
# The reasons that lose nothing that the user asked for, and so need no notice.
UNREMARKABLE = (OUTSIDE, UNSAMPLED, NETTED)
PRODUCT_DROPS = {UNKNOWN: "known IS NULL", OUTSIDE: "category IS NULL"}
SALE_DROPS = {UNSOLD: "NOT coalesce(units > 0 AND price > 0 AND isfinite(units + price), false)"}


class Reading:
    """The tables and ledgers that a source's reader fills, and the `room` that they may take."""

    def __init__(
        self,
        db: duckdb.DuckDBPyConnection,
        scratch: Path,
        sample: float | None = None,
        room: Room | None = None,
    ) -> None:
        self.db, self.scratch, self._sample = db, scratch, sample
        self.room = room or Room()
        db.execute(
            f"CREATE TABLE purchases (household VARCHAR, trip VARCHAR, {_SHARED}, moment DOUBLE)"
        )
        db.execute(
            "CREATE TABLE all_trips "
            "(household VARCHAR, trip VARCHAR, store VARCHAR, week DATE, moment DOUBLE)"
        )
        db.execute(f"CREATE TABLE prices ({_SHARED}, promo BOOLEAN, {_FLAGS}, available BOOLEAN)")
        db.execute(f"CREATE TABLE listed (store VARCHAR, week DATE, product VARCHAR, {_FLAGS})")
        self.ledgers = {unit: Ledger("clean", unit) for unit in (*_TABLES, PRODUCTS)}
        self.files: list[dict[str, object]] = []
        # What was worked out about the till, such as the day on which its weeks start.
        self.conventions = pd.DataFrame(columns=["category", "convention", "value", "notice"])
        self._unit = LINES
        self._products: pd.DataFrame | None = None

    def use_products(self, products: pd.DataFrame) -> None:
        """Makes `products` (product, category, brand, volume, known) available to SQL."""
        if products is self._products:
            return
        self._products = products
        self.db.register("product_frame", products)
        self.db.execute(
            "CREATE OR REPLACE TABLE products AS SELECT * REPLACE (category::VARCHAR AS category, "
            "brand::VARCHAR AS brand), true AS known FROM product_frame"
        )

    @contextmanager
    def tracing(self, scan: Scan, fields: Mapping[str, Kind]) -> Iterator[None]:
        try:
            yield
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            raise scan.explain(self.db, fields, error) from None

    @contextmanager
    def file(
        self, unit: str, scan: Scan, fields: Mapping[str, Kind], **understood: str
    ) -> Iterator[None]:
        """Inside, the rows kept or dropped count towards this file, and a bad cell is traced to it.

        What was `understood` of the file is noted beside its counts.
        """
        self._unit, ledger = unit, self.ledgers[unit]
        total, kept = ledger.total, ledger.kept
        with self.tracing(scan, fields):
            yield
        self.note(scan.name, unit, ledger.total - total, ledger.kept - kept)
        self.files[-1] |= understood

    def unsampled(self, household: str = "household") -> dict[str, str]:
        """The reason to drop lines outside the sample, with its SQL, if there is a sample."""
        if self._sample is None:
            return {}
        draw = f"('0x' || left(md5({household}::VARCHAR), 8))::BIGINT"
        return {UNSAMPLED: f"{draw} >= {self._sample} * {16**8}::DOUBLE"}

    def drop(self, rows: str, drops: Mapping[str, str], size: str = "count(*)") -> None:
        """Counts each row under the first reason whose SQL holds, and the rest not at all.

        Where a row stands for several of the file's, `size` is the SQL that sums them.
        """
        self._sift(rows, drops, size)

    def filter(self, rows: str, drops: Mapping[str, str]) -> str:
        """Drops likewise, and returns the rest as a table."""
        return self.stage(self._sift(rows, drops)[0])

    def stage(self, rows: str) -> str:
        """Counting and keeping each read the rows, so costly ones are worked out once, here."""
        self.db.execute(f"CREATE OR REPLACE TABLE staged AS SELECT * FROM {rows}")
        return "staged"

    def keep(self, rows: str, drops: Mapping[str, str]) -> None:
        """Drops likewise, and keeps the rest, in the columns that the unit's table has."""
        rest, counts = self._sift(rows, drops)
        table = _TABLES[self._unit]
        wanted = f"COLUMNS(lambda name: name IN {self.db.table(table).columns})"
        self.db.execute(f"INSERT INTO {table} BY NAME SELECT {wanted} FROM {rest}")
        self.ledgers[self._unit].count(counts)

    def add(self, rows: str, drops: Mapping[str, str]) -> None:
        """Keeps likewise, but only the lines and store rows that sold, and the sample's lines."""
        further = {LINES: self.unsampled() | SALE_DROPS, PRICES: SALE_DROPS, LISTED: {}}
        self.keep(rows, {**drops, **further[self._unit]})

    def add_trips(self, lines: str, drops: Mapping[str, str]) -> None:
        """The trips of these receipt lines, whatever their products."""
        drops = {**drops, **self.unsampled()}
        reasons = [condition for name, condition in drops.items() if name not in PRODUCT_DROPS]
        self.db.execute(f"""
            INSERT INTO all_trips SELECT household, trip, store, week, min(moment) FROM {lines}
            WHERE NOT ({" OR ".join(["false", *reasons])}) GROUP BY ALL""")

    def drop_purchases(self, drops: Mapping[str, str]) -> None:
        """Drops purchases that were kept, from a source that has one file of receipt lines."""
        ledger = self.ledgers[LINES]
        for reason, condition in drops.items():
            query = (
                f"SELECT household, count(*) AS rows FROM purchases WHERE {condition} GROUP BY 1"
            )
            ledger.recount(frame_of(self.db.sql(query)), dropped_as=reason)
            self.db.execute(f"DELETE FROM purchases WHERE {condition}")
        next(file for file in self.files if file["holds"] == LINES)["rows_kept"] = ledger.kept

    def _sift(
        self, rows: str, drops: Mapping[str, str], size: str = "count(*)"
    ) -> tuple[str, pd.DataFrame]:
        """SQL for the rows that no reason drops, and their counts."""
        cases = " ".join(f"WHEN {condition} THEN {i}" for i, condition in enumerate(drops.values()))
        reason = f"CASE {cases} ELSE -1 END" if drops else "-1"
        household = "household" if self._unit == LINES else "NULL"
        query = f"""
            SELECT {reason} AS reason, {household}::VARCHAR AS household, {size} AS rows
            FROM {rows} GROUP BY ALL"""
        counts = frame_of(self.db.sql(query))
        for index, name in enumerate(drops):
            self.ledgers[self._unit].count(counts[counts["reason"] == index], dropped_as=name)
        return f"{rows} WHERE {reason} = -1", counts[counts["reason"] == -1]

    def note(
        self, path: Path, holds: str, rows: int | None = None, kept: int | None = None
    ) -> None:
        self.files.append({"file": str(path), "holds": holds, "rows": rows, "rows_kept": kept})

    def dropped(self) -> pd.DataFrame:
        return pd.concat([ledger.table() for ledger in self.ledgers.values()], ignore_index=True)
