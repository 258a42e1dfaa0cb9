"""The sources of purchases by name, and what each needs before it can be read."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.sources import journey
from hdflogit.sources.iri.reader import read_iri
from hdflogit.sources.nielsen.reader import read_nielsen
from hdflogit.sources.reading import LINES, LISTED, PRICES, Reading
from hdflogit.sources.receipts.reader import read_receipts
from hdflogit.sources.settings import Source
from hdflogit.sources.size import Room, Size
from hdflogit.support.callers import setting
from hdflogit.support.database import frame_of, scratch_database
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic

_READERS: dict[str, Callable[[Source, Reading], None]] = {
    "journey": journey.read_package,
    "dunnhumby": journey.read_original,
    "iri": read_iri,
    "nielsen": read_nielsen,
    "receipts": read_receipts,
}


class Extract(NamedTuple):
    purchases: pd.DataFrame
    dropped: pd.DataFrame
    files: pd.DataFrame
    listed: pd.DataFrame  # the products on display or in a mailer, if they come apart from prices
    trips: pd.DataFrame  # all that the source holds, whatever they bought
    conventions: pd.DataFrame  # what was worked out about the till


def read_source(
    source: Source, prices: Path, threads: int = 1, brands: int = 0, lengthened: bool = True
) -> Extract:
    """The store prices may not fit in memory, so they go to the file `prices`; it may be empty.

    Receipts are refused as soon as the tables that will be made of them are known not to fit.
    `brands` and `lengthened` describe those tables, as in `Room.of`.
    """
    with scratch_database(prices, threads) as (db, scratch):
        reading = Reading(db, scratch, source.sample, Room.of(source, brands, lengthened))
        _READERS[source.source](source, reading)
        for unit in (LINES, PRICES, LISTED):
            reading.ledgers[unit].require_some(needed=unit == LINES)
        _require_purchases(source, reading)
        reading.room.require(Size(len(db.table("purchases")), len(db.table("all_trips"))))
        with atomic(prices) as partial:
            db.table("prices").write_parquet(str(partial))
        listed = db.sql("SELECT DISTINCT * FROM listed ORDER BY ALL").df()
        purchases, trips = (
            frame_of(db.sql(f"SELECT * REPLACE (week::TIMESTAMP AS week) FROM {name} ORDER BY ALL"))
            for name in ("purchases", "all_trips")
        )
    files = pd.DataFrame(reading.files).astype({"rows": "Int64", "rows_kept": "Int64"})
    files = files.drop_duplicates().sort_values("file")
    return Extract(purchases, reading.dropped(), files, listed, trips, reading.conventions)


def _require_purchases(source: Source, reading: Reading) -> None:
    bought = {
        name for (name,) in reading.db.sql("SELECT DISTINCT category FROM purchases").fetchall()
    }
    if missing := {category.name for category in source.categories} - bought:
        raise InputError(
            f"Nobody{' in the sample' * bool(source.sample)} bought in category '{min(missing)}'. "
            f"Check which products it takes, or remove it from {setting('categories')}."
        )
