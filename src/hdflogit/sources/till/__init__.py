"""Works out what a till meant by its dates, discounts and quantities, and restates them."""

import pandas as pd

from hdflogit.sources.reading import SALE_DROPS, Reading
from hdflogit.sources.settings import Source
from hdflogit.sources.till.convention import Convention
from hdflogit.sources.till.discounts import net_discounts
from hdflogit.sources.till.weeks import make_weeks
from hdflogit.sources.till.weighed import pack_weighed_goods


def settle(reading: Reading, source: Source) -> None:
    """Leaves prices that are net and per package, and weeks in place of days.

    Before it, each row's `week` holds the row's own day. What was worked out goes to
    `reading.conventions`.
    """
    found = net_discounts(reading.db, source)
    reading.drop_purchases(SALE_DROPS)  # a discount may have made a line free
    found += make_weeks(reading.db, source)
    found += pack_weighed_goods(reading.db, source)
    reading.conventions = pd.DataFrame(found, columns=list(Convention._fields))
