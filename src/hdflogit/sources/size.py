"""Refuses a source whose purchases and trips would not fit, and says what sample would.

The lines of a source stay in DuckDB, which spills them to disk. What must fit in memory is what
leaves it: the purchases in the study's categories, and every trip of every household.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from hdflogit.sources.settings import Source
from hdflogit.support.callers import setting
from hdflogit.support.database import memory_limit
from hdflogit.support.errors import InputError
from hdflogit.support.limits import GIGABYTE
from hdflogit.support.memory import free_memory

MOST_ROWS = 30_000_000  # purchases and trips together, from receipts
# In bytes, as they leave DuckDB.
PURCHASE_BYTES, TRIP_BYTES = 130, 60
# In bytes, at the peak of the steps that make the rows of choices, and those of trips.
CHOICE_ROW_BYTES, TRIP_ROW_BYTES = 300, 200
_NEARLY_ALL = 0.99
_MARGIN = 0.8  # of the sample that would just fit, since households differ in size


class Size(NamedTuple):
    purchases: int
    trips: int


@dataclass(frozen=True)
class Room:
    """What a source may come to, and what each of its rows will take. By default, all will fit."""

    name: str = "The source"
    sample: float = 1
    most_rows: float = math.inf
    free_bytes: float = math.inf
    purchase_bytes: float = PURCHASE_BYTES
    trip_bytes: float = TRIP_BYTES

    @classmethod
    def of(cls, source: Source, brands: int, lengthened: bool) -> Self:
        """The room for a source that will be made into choices among so many `brands` in all.

        Each trip will have a row for each category or, if it is `lengthened`, for each brand.
        """
        room = cls(source.path or cls.name, source.sample or 1, free_bytes=free_memory())
        # A research panel is a sample already, and most of its lines go with their untracked
        # stores. So it is refused only if it cannot even be read.
        if source.source != "receipts":
            return room
        categories = len(source.categories)
        return replace(
            room,
            most_rows=MOST_ROWS,
            free_bytes=room.free_bytes - memory_limit(room.free_bytes),
            purchase_bytes=PURCHASE_BYTES + CHOICE_ROW_BYTES * brands / categories,
            trip_bytes=TRIP_BYTES + TRIP_ROW_BYTES * (brands if lengthened else categories),
        )

    def require(self, size: Size, share_read: Callable[[], float] | None = None) -> None:
        """Refuses a size that does not fit. It may be that of a first share of the lines."""
        needed = size.purchases * self.purchase_bytes + size.trips * self.trip_bytes
        of_limit, of_memory = sum(size) / self.most_rows, needed / max(self.free_bytes, 1)
        if max(of_limit, of_memory) <= 1:
            return
        reason = f"The limit is {self.most_rows:,} of both together"
        if of_memory > of_limit:
            reason = (
                f"They need about {needed / GIGABYTE:,.1f} GB of memory, and "
                f"{self.free_bytes / GIGABYTE:,.1f} GB is free"
            )
        holds, fitting = "holds", _MARGIN * self.sample / max(of_limit, of_memory)
        if share_read and (share := share_read()) < _NEARLY_ALL:
            holds, fitting = f"holds, in its first {100 * share:.2g}% alone,", fitting * share
        raise InputError(
            f"{self.name} {holds} {size.purchases:,} purchases of the categories and "
            f"{size.trips:,} trips. {reason}. "
            f"To read a share of the households, set {setting('sample', _rounded_down(fitting))}."
        )


def _rounded_down(share: float) -> float:
    """To its first digit."""
    digits, exponent = f"{share:e}".split("e")
    return float(f"{digits[0]}e{exponent}")
