"""The sources of purchases by name, and what each needs before it can be read."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.sources import journey
from hdflogit.sources.iri.reader import read_iri
from hdflogit.sources.nielsen.reader import read_nielsen
from hdflogit.sources.reading import LINES, LISTED, PRICES, Reading
from hdflogit.sources.receipts import read_receipts
from hdflogit.sources.settings import Source
from hdflogit.support.database import scratch_database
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


def read_source(source: Source, prices: Path, threads: int = 1) -> Extract:
    """The store prices may not fit in memory, so they go to the file `prices`; it may be empty."""
    with scratch_database(prices, threads) as (db, scratch):
        reading = Reading(db, scratch)
        _READERS[source.source](source, reading)
        for unit in (LINES, PRICES, LISTED):
            reading.ledgers[unit].require_some(needed=unit == LINES)
        purchases = db.sql("FROM purchases ORDER BY ALL").df()
        listed = db.sql("SELECT DISTINCT * FROM listed ORDER BY ALL").df()
        trips = db.sql("FROM all_trips ORDER BY ALL").df()
        if missing := {c.name for c in source.categories} - set(purchases["category"].unique()):
            raise InputError(
                f"Nobody bought in category '{min(missing)}'. Check its product_category and "
                "product_types in the config, or remove it."
            )
        with atomic(prices) as partial:
            db.table("prices").write_parquet(str(partial))
    files = pd.DataFrame(reading.files).astype({"rows": "Int64", "rows_kept": "Int64"})
    files = files.drop_duplicates().sort_values("file")
    return Extract(purchases, reading.dropped(), files, listed, trips, reading.conventions)
