"""Gathers a source's purchases and store prices, and accounts for every file and row."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from hdflogit.formats.scan import Kind, Scan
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
COPY = "In a copy of another file"
PRODUCT_DROPS = {UNKNOWN: "known IS NULL", OUTSIDE: "category IS NULL"}
SALE_DROPS = {UNSOLD: "NOT coalesce(units > 0 AND price > 0 AND isfinite(units + price), false)"}


class Reading:
    def __init__(self, db: duckdb.DuckDBPyConnection, scratch: Path) -> None:
        self.db, self.scratch = db, scratch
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
        self._columns = {table: db.table(table).columns for table in _TABLES.values()}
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
    def file(self, unit: str, scan: Scan, fields: Mapping[str, Kind]) -> Iterator[None]:
        """Inside, `filter` and `add` count towards this file, and a bad cell is traced to it."""
        self._unit, ledger = unit, self.ledgers[unit]
        total, kept = ledger.total, ledger.kept
        with self.tracing(scan, fields):
            yield
        self.note(scan.name, unit, ledger.total - total, ledger.kept - kept)

    def filter(self, rows: str, drops: Mapping[str, str]) -> str:
        """Counts each row under the first reason whose SQL holds. Returns the rest, as a table."""
        return self.stage(self._sift(rows, drops)[0])

    def stage(self, rows: str) -> str:
        """Counting and keeping each read the rows, so costly ones are worked out once, here."""
        self.db.execute(f"CREATE OR REPLACE TABLE staged AS SELECT * FROM {rows}")
        return "staged"

    def add(self, rows: str, drops: Mapping[str, str]) -> None:
        """Filters likewise, and keeps the rest that sold, in the columns that the unit has."""
        rest, counts = self._sift(rows, drops if self._unit == LISTED else {**drops, **SALE_DROPS})
        table = _TABLES[self._unit]
        wanted = f"COLUMNS(lambda name: name IN {self._columns[table]})"
        self.db.execute(f"INSERT INTO {table} BY NAME SELECT {wanted} FROM {rest}")
        self.ledgers[self._unit].count(counts)

    def add_trips(self, lines: str, drops: Mapping[str, str]) -> None:
        """The trips of these receipt lines, whatever their products."""
        reasons = [condition for name, condition in drops.items() if name not in PRODUCT_DROPS]
        self.db.execute(f"""
            INSERT INTO all_trips SELECT household, trip, store, week, min(moment) FROM {lines}
            WHERE NOT ({" OR ".join(["false", *reasons])}) GROUP BY ALL""")

    def _sift(self, rows: str, drops: Mapping[str, str]) -> tuple[str, pd.DataFrame]:
        """SQL for the rows that no reason drops, and their counts."""
        cases = " ".join(f"WHEN {condition} THEN {i}" for i, condition in enumerate(drops.values()))
        reason = f"CASE {cases} ELSE -1 END" if drops else "-1"
        household = "household::VARCHAR" if self._unit == LINES else "NULL"
        counts = self.db.sql(
            f"SELECT {reason} AS reason, {household} AS household, count(*) AS rows "
            f"FROM {rows} GROUP BY ALL"
        ).df()
        for index, name in enumerate(drops):
            self.ledgers[self._unit].count(counts[counts["reason"] == index], dropped_as=name)
        return f"{rows} WHERE {reason} = -1", counts[counts["reason"] == -1]

    def note(
        self, path: Path, holds: str, rows: int | None = None, kept: int | None = None
    ) -> None:
        self.files.append({"file": str(path), "holds": holds, "rows": rows, "rows_kept": kept})

    def dropped(self) -> pd.DataFrame:
        return pd.concat([ledger.table() for ledger in self.ledgers.values()], ignore_index=True)
