"""Works out what a till meant by its dates, discounts and quantities, and restates them."""

from hdflogit.sources.reading import Reading
from hdflogit.sources.settings import Source


def settle(reading: Reading, source: Source) -> None:
    """Moves each row's `week`, which holds the row's own day, to the first day of its week."""
    for table in ("purchases", "prices", "listed", "all_trips"):
        reading.db.execute(f"UPDATE {table} SET week = date_trunc('week', week)")
