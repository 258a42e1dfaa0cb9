"""The steps that differ by whether the source has store prices. All sources meet them alike."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet

from hdflogit.panel import stores
from hdflogit.panel.brands import rank_brands
from hdflogit.panel.offers import fold_of, infer_offers
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.panel.store_offers import store_offers
from hdflogit.support.database import scratch_database
from hdflogit.support.ledger import Ledger
from hdflogit.tables.columns import KEPT


@contextmanager
def _prices(prices: Path, purchases: pd.DataFrame) -> Iterator[duckdb.DuckDBPyConnection]:
    with scratch_database(prices, threads=1) as (db, _):
        stores.open_prices(db, prices, purchases)
        yield db


def assign_markets(
    purchases: pd.DataFrame, prices: Path, min_week_share: float, folds: int, ledger: Ledger
) -> pd.DataFrame:
    """Adds `market`, within which everyone meets the same offers: a store, or else a fold."""
    if not stores.has_store_prices(prices):
        return purchases.assign(market=fold_of(purchases["household"], folds))
    with _prices(prices, purchases) as db:
        kept = stores.keep_tracked(db, purchases, min_week_share, ledger)
    return kept.assign(market=kept["store"])


def choose_brands(
    purchases: pd.DataFrame,
    prices: Path,
    categories: Sequence[CategoryRule],
    min_share: float,
    max_gap_weeks: int | None,
) -> pd.DataFrame:
    """Every brand's `share` and `status`, which is `kept` or the reason that it is not."""
    if max_gap_weeks is None or not stores.has_store_prices(prices):
        return rank_brands(purchases, categories, min_share)
    with _prices(prices, purchases) as db:
        gaps = stores.longest_gaps(db)
    priced = gaps[gaps["gap_weeks"] <= max_gap_weeks]
    return rank_brands(purchases, categories, min_share, priced)


def build_offers(
    purchases: pd.DataFrame,
    prices: Path,
    brands: pd.DataFrame,
    categories: Sequence[CategoryRule],
    rules: OfferRules,
    visits: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The offers that the purchases and any other `visits` met, and the ledger of store rows."""
    kept, ledger = brands[brands["status"] == KEPT], Ledger("offers", "store rows")
    if not stores.has_store_prices(prices):
        return infer_offers(purchases, kept, categories, rules), ledger.table()
    shopped = pd.concat(rows[["store", "week"]] for rows in (purchases, visits) if rows is not None)
    with _prices(prices, purchases) as db:
        untracked = pyarrow.parquet.read_metadata(prices).num_rows - len(db.table("prices"))
        ledger.count(untracked, dropped_as="Store not tracked throughout")
        offers = store_offers(db, purchases, kept, categories, rules, ledger, shopped)
    return offers, ledger.table()[1:]
