"""Reads receipt lines, and makes the study's purchases and all households' trips of them.

One pass over the file fills two tables. `line_cells` has the lines of the study's products.
`baskets` has a row for each receipt and kind of line, which is all that the other lines need.
"""

from hdflogit.sources.reading import LINES, OUTSIDE, Reading
from hdflogit.sources.receipts import anonymous, netting
from hdflogit.sources.receipts.amounts import read_amounts
from hdflogit.sources.receipts.catalogue import EMPTY, MATCH_DROPS, match_products
from hdflogit.sources.receipts.copies import remove_copies
from hdflogit.sources.receipts.days import read_days
from hdflogit.sources.receipts.export import Export
from hdflogit.sources.receipts.ids import id_of, loosely, text_of
from hdflogit.sources.settings import Source
from hdflogit.sources.size import Size

NO_HOUSEHOLD = "No household, as without a loyalty card"
UNPLACED = "Of another category, with no trip that can be dated"
_TRIP_CELLS = "household, date, store, trip"


def read_lines(export: Export, source: Source, reading: Reading) -> None:
    with export.counted_as(LINES):
        _gather(export, source, reading)
        for role in ("household", "store", "trip"):
            export.require_exact_ids("baskets", role)
        anonymous.refuse_shared_ids(export, source)
        _place(export, source)
        _count_others(source, reading)
        if source.demand:
            reading.add_trips("(FROM placed_baskets WHERE is_shopper AND trip NOTNULL)", {})
        if not len(reading.db.table("line_cells")):
            reading.ledgers[LINES].require_some(needed=True)
        read_amounts(export, "placed_lines")
        remove_copies(reading)
        reading.db.execute("DROP TABLE baskets; DROP TABLE line_cells")
        netting.add_purchases(export, reading)


def _gather(export: Export, source: Source, reading: Reading) -> None:
    amount = "spend" if "spend" in export.roles else "price"
    # The outer hash keeps the cells of different lines from cancelling in an exclusive or.
    rows = f"""(
        SELECT *, hash({_TRIP_CELLS}) AS receipt,
            hash(hash(cell, units, {amount}, discount)) AS content
        FROM matched)"""
    nobody = _household_drops("household_id", source, reading).values()
    shopper = f"""
        {id_of("household")} AS household_id, NOT ({" OR ".join(nobody)}) AS is_shopper"""
    next_check = 0
    for _ in export.chunks(optional=("store", "trip", "discount")):
        match_products(export)
        export.append(
            "baskets",
            f"""SELECT *, {shopper}, is_shopper AND category NOTNULL AS is_needed FROM (
                SELECT {_TRIP_CELLS}, receipt, is_header, has_product, known, category,
                    min(number) AS number, count(*) AS rows, bit_xor(content) AS parity,
                    min(content) AS least_content, max(content) AS greatest_content
                FROM {rows} GROUP BY ALL)""",
        )
        export.append(
            "line_cells",
            f"""WITH wanted AS MATERIALIZED (FROM {rows} WHERE category NOTNULL)
            SELECT {_TRIP_CELLS}, product, units, {amount}, discount, number, rows, receipt,
                content, {shopper}
            FROM wanted WHERE is_shopper""",
        )
        # The size is checked at each doubling, so that the checks take linear time in all.
        if export.rows_read >= next_check:
            reading.room.require(_size_so_far(export, source), export.share_read)
            next_check = 2 * export.rows_read


def _size_so_far(export: Export, source: Source) -> Size:
    """The purchases and trips among the lines that have been read, before any are netted."""
    day = "regexp_replace(date::VARCHAR, '[ T].*', '')"
    trip = f"household_id, store, trip, {day}"
    purchases, trips = export.db.sql(f"""
        SELECT (SELECT count(DISTINCT hash({trip}, product)) FROM line_cells),
            (SELECT count(DISTINCT hash({trip})) FROM baskets
                WHERE is_shopper AND {bool(source.demand)})""").fetchall()[0]
    return Size(purchases, trips)


def _place(export: Export, source: Source) -> None:
    """Makes the views `placed_baskets` and `placed_lines`, with a household, store, day and trip.

    The day is called `week`, as it is among the purchases. The table `stores` has the most common
    spelling of each store.
    """
    used = f"(FROM baskets WHERE {'is_shopper' if source.demand else 'is_needed'})"
    days = read_days(export, used, source)
    trip = ["day::VARCHAR", *["store_name"] * ("store" in export.roles)]
    if "trip" in export.roles:
        blank = f"(FROM line_cells WHERE {id_of('trip')} IS NULL)"
        export.refuse(blank, "trip", "an id", "Fill it in, or remove those rows")
        # Tills number their receipts afresh, so a trip's id holds only within its day and store.
        trip.append(id_of("trip"))
    export.db.execute(f"""
        CREATE TABLE stores AS
        SELECT store AS store_cell, {loosely("name")} AS store_key,
            first(name) OVER (PARTITION BY store_key ORDER BY rows DESC, name) AS store_name
        FROM (SELECT store, {text_of("store")} AS name, sum(rows) AS rows FROM {used} GROUP BY ALL)
    """)
    for view, table in (("placed_baskets", "baskets"), ("placed_lines", "line_cells")):
        export.db.execute(f"""
            CREATE VIEW {view} AS
            SELECT {table}.* EXCLUDE (household, store, trip), household_id AS household,
                {"store_name" if "store" in export.roles else "NULL::VARCHAR"} AS store,
                {" || '-' || ".join(trip)} AS trip, day AS week, moment
            FROM {table} {days}
                LEFT JOIN stores ON {table}.store IS NOT DISTINCT FROM store_cell""")


def _count_others(source: Source, reading: Reading) -> None:
    """Enters in the ledger all lines but those that households bought of the study's products."""
    drops = {EMPTY: f"NOT has_product AND household IS NULL AND {id_of('date')} IS NULL"}
    for reason, condition in MATCH_DROPS.items():
        if reason == OUTSIDE and source.demand:
            drops[UNPLACED] = "is_shopper AND trip IS NULL"
        drops[reason] = condition
    drops |= _household_drops("household", source, reading)
    reading.drop("placed_baskets", drops, "sum(rows)::BIGINT")


def _household_drops(household: str, source: Source, reading: Reading) -> dict[str, str]:
    return {NO_HOUSEHOLD: anonymous.is_anonymous(household, source)} | reading.unsampled(household)
