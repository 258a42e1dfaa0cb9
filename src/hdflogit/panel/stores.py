"""Keeps the stores whose prices were tracked throughout, and finds brands with long gaps."""

from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet

from hdflogit.formats.scan import file_literal
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger


def has_store_prices(prices: Path) -> bool:
    return pyarrow.parquet.read_metadata(prices).num_rows > 0


def open_prices(db: duckdb.DuckDBPyConnection, prices: Path, purchases: pd.DataFrame) -> None:
    """Gives SQL the view `prices`, cut to the stores of these purchases."""
    db.register("stores", purchases[["store"]].dropna().drop_duplicates().astype(str))
    rows = f"read_parquet({file_literal(prices)})"
    db.execute(f"CREATE VIEW prices AS FROM {rows} SEMI JOIN stores USING (store)")


def keep_tracked(
    db: duckdb.DuckDBPyConnection, purchases: pd.DataFrame, min_week_share: float, ledger: Ledger
) -> pd.DataFrame:
    """A store is tracked if it has prices in every category in nearly all of the weeks."""
    weeks = db.sql("SELECT DISTINCT store, category, week FROM prices").set_alias("weeks")
    first, last = weeks.aggregate("min(week), max(week)").df().iloc[0]
    counts = weeks.aggregate("store, category, count(*) AS weeks").df()
    shares = counts.pivot(index="store", columns="category", values="weeks")
    shares = shares.reindex(columns=purchases["category"].unique()).fillna(0)
    covered = shares.min(axis=1) / ((last - first).days // 7 + 1) if len(shares) else pd.Series()
    tracked = covered.index[covered >= min_week_share]
    if tracked.empty:
        raise InputError(
            f"No store has prices in every category in {min_week_share:.0%} of the weeks; the "
            f"best has {covered.max() if len(covered) else 0:.0%}. Look for a truncated file, or "
            f"lower {setting('stores.min_week_share')}."
        )
    kept = ledger.keep(purchases, purchases["store"].isin(tracked), "Store not tracked throughout")
    return ledger.keep(kept, kept["week"].between(first, last), "Week outside the store prices")


def longest_gaps(db: duckdb.DuckDBPyConnection) -> pd.DataFrame:
    """`category, brand, gap_weeks`: the longest run without a price in any one store."""
    return db.sql("""
        WITH seen AS (SELECT DISTINCT category, brand, store, week FROM prices),
        edges AS (
            SELECT min(week) - 7 AS week FROM seen UNION ALL SELECT max(week) + 7 FROM seen),
        marks AS (
            FROM seen UNION ALL BY NAME
            FROM (SELECT DISTINCT category, brand FROM seen), stores, edges),
        steps AS (
            SELECT category, brand,
                week - lag(week) OVER (PARTITION BY category, brand, store ORDER BY week) AS days
            FROM marks)
        SELECT category, brand, max(days) // 7 - 1 AS gap_weeks FROM steps GROUP BY ALL
    """).df()
