"""Joins purchases to offers, which gives the choice table."""

import pandas as pd

from hdflogit.panel.idle_trips import idle_trips
from hdflogit.support.ledger import Ledger
from hdflogit.tables.columns import CHOICE, FIXED, KEPT, LONG_GAP, ORDER, REGULAR_PRICE, SMALL
from hdflogit.tables.no_purchase import with_no_purchase

PLACE = ["market", "category", "week"]
COLUMNS = [*FIXED, "price", REGULAR_PRICE, "promo", "filled"]
REPEATED = "Same brand again on one trip, which counts once"


def build_choices(
    purchases: pd.DataFrame, brands: pd.DataFrame, offers: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    """The choice table, with the offers' `filled` flag as one more column."""
    lines, names = purchases, ["category", "brand"]
    reasons = {
        LONG_GAP: "Brand with a long gap in its prices",
        SMALL: "Brand with less than the least share",
    }
    for status, reason in reasons.items():
        if len(left_out := brands[brands["status"] == status]):
            lines = ledger.keep(lines, ~_found(lines, left_out, names), reason)
    lines = ledger.keep(
        lines, _found(lines, brands[brands["status"] == KEPT], names), "Not a top brand"
    )
    lines = ledger.keep(lines, ~lines.duplicated(CHOICE), REPEATED)
    offered = _found(lines, offers, [*PLACE, "brand"])
    lines = ledger.keep(lines, offered, "No offer is known for the brand")

    lines = lines.sort_values(["category", "household", "week", "trip", "brand"])
    number = lines.groupby(["category", "household", "trip"]).cumcount() + 1
    occasions = lines[[*PLACE, "household", "period"]].assign(
        occasion=lines["trip"] + "-" + number.astype(str), bought=lines["brand"]
    )
    table = occasions.merge(offers, on=PLACE)
    table["chosen"] = (table["brand"] == table["bought"]).astype("int8")
    return table[COLUMNS]


def add_idle_trips(
    table: pd.DataFrame, purchases: pd.DataFrame, offers: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    """Adds an occasion for each trip that bought in other categories only."""
    idle = idle_trips(purchases)
    ledger.start(idle, "Trips with no purchase in a category, once for each such category")
    idle = ledger.keep(idle, _found(idle, offers, PLACE), "No offer is known in the category")
    rows = idle.merge(offers, on=PLACE)
    rows = rows.assign(occasion=rows["trip"] + "-0", chosen=0)[COLUMNS].astype(table.dtypes)
    return with_no_purchase(pd.concat([table, rows], ignore_index=True))


def with_trip_order(table: pd.DataFrame, purchases: pd.DataFrame) -> pd.DataFrame:
    """Trips that the source cannot tell apart in time, such as a week's in early IRI, tie."""
    trips = purchases.groupby(["household", "trip"], as_index=False)[["week", "moment"]].min()
    moment = trips.groupby(["week", "moment"], dropna=False).ngroup()
    trips[ORDER] = moment.groupby(trips["household"]).rank(method="dense").astype("int64")
    keys = table[["household"]].assign(trip=table["occasion"].str.replace(r"-\d+$", "", regex=True))
    return table.assign(**{ORDER: keys.merge(trips, how="left")[ORDER].to_numpy()})


def _found(rows: pd.DataFrame, among: pd.DataFrame, keys: list[str]) -> pd.Series:
    found = rows[keys].merge(among[keys].drop_duplicates(), how="left", indicator=True)
    return (found["_merge"] == "both").set_axis(rows.index)
