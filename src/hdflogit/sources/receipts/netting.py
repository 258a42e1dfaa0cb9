"""Nets a trip's lines of one product, so that what is judged is what the household took and paid.

An item is one product on one trip. Each of its lines is of one kind:

- a sale has positive units and a positive amount;
- a void takes back units and their money, and tills put the minus sign on either or on both;
- a discount changes the money alone, though its line may repeat the units;
- a free line adds units and no money.
"""

from hdflogit.sources.reading import NETTED, SALE_DROPS, Reading
from hdflogit.sources.receipts.export import Export
from hdflogit.sources.receipts.plausibility import IMPLAUSIBLE, judged

VOIDED, RETURNED = "Voided on the same day", "Return of an earlier purchase"
TOLERANCE = 0.01  # the share by which two prices may differ through rounding alone
LEAST_CUT = 0.05  # the share by which a price is below the usual one, if it is a deal
_DIGITS = 9  # beyond which a sum of amounts or weights holds only the error of floats
_IS_SALE = "units > 0 AND amount > 0"
_IS_CREDIT = "units * amount <> 0 AND least(units, amount) < 0"


def add_purchases(export: Export, reading: Reading) -> None:
    """Adds an item of the table `lines` to the purchases for each that was paid for and kept."""
    _join_cancellations(reading)
    _sort_lines(reading)
    _sum_items(reading)
    regular = "regular_price"
    if "discount" in export.roles:
        for name in ("stated_discount", "summed_discount"):  # by which the till's way is found
            reading.db.execute(f"ALTER TABLE purchases ADD COLUMN {name} DOUBLE")
    else:
        regular = f"if(is_discounted OR category IN ({_WITH_DEALS_AS_LINES}), regular_price, NULL)"
    items = "(FROM items JOIN products USING (product))"
    rows = f"""(
        SELECT * REPLACE ({regular} AS regular_price)
        FROM (SELECT item, number AS line, household, trip, store, week FROM sorted)
            JOIN {judged(export, items, by_units=True)} USING (item))"""
    drops = {RETURNED: "NOT has_sale AND has_void", VOIDED: "has_void AND units <= 0"}
    drops |= SALE_DROPS | {IMPLAUSIBLE: "is_implausible", NETTED: "line <> item"}
    reading.keep(rows, drops)
    reading.db.execute("DROP TABLE lines; DROP TABLE sorted; DROP TABLE items")


def _same_price(one: str, other: str) -> str:
    return f"abs(abs({one}) / ({other}) - 1) < {TOLERANCE}"


def _join_cancellations(reading: Reading) -> None:
    """Gives a void on a receipt of its own the trip of the same day's sale that it takes back."""
    reading.db.execute(f"""
        WITH sales AS NOT MATERIALIZED (FROM lines WHERE {_IS_SALE}),
        voids AS (FROM lines ANTI JOIN sales USING (household, trip, product) WHERE {_IS_CREDIT}),
        cancelled AS (
            SELECT voids.number, arg_min(sales.trip, sales.number) AS trip
            FROM voids JOIN sales USING (household, week, product)
            WHERE voids.store IS NOT DISTINCT FROM sales.store
                AND {_same_price("voids.amount / voids.units", "sales.amount / sales.units")}
            GROUP BY ALL)
        UPDATE lines SET trip = cancelled.trip FROM cancelled WHERE lines.number = cancelled.number
    """)


def _sort_lines(reading: Reading) -> None:
    """Makes the table `sorted`, of the lines with their `item` and `kind`.

    A credit, which is a line with units and a minus sign, is a void if it has the price at which
    the item was rung. If not, it is a discount. Two cases go by the habits of the whole till.
    """
    db = reading.db
    db.execute(f"""
        CREATE OR REPLACE TABLE lines AS
        SELECT *, min(number) OVER (PARTITION BY household, trip, product) AS item FROM lines;
        CREATE TABLE credits AS
        WITH rung AS (
            SELECT item, sum(units) FILTER ({_IS_SALE}) AS rung_units,
                min(amount / units) FILTER ({_IS_SALE}) AS lowest,
                max(amount / units) FILTER ({_IS_SALE}) AS highest,
                sum(amount) FILTER ({_IS_SALE} OR units = 0) / rung_units AS net_price
            FROM lines WHERE item IN (SELECT item FROM lines WHERE {_IS_CREDIT}) GROUP BY item)
        SELECT *, {_same_price("amount / units", "lowest")}
                OR {_same_price("amount / units", "highest")} AS is_as_rung,
            is_as_rung OR {_same_price("amount / units", "net_price")} AS is_as_sold
        FROM lines JOIN rung USING (item) WHERE {_IS_CREDIT}""")
    # Where most lines with two minus signs have a price of their own, they are discounts.
    negative_discounts = _mostly(
        reading, "NOT is_as_sold", "credits WHERE units < 0 AND amount < 0 AND rung_units NOTNULL"
    )
    # One of two units is refunded under "buy one, get one free" just as it is when voided. But a
    # deal also reaches the others who take several on that day, and a mistake does not.
    refunds_are_deals = _mostly(
        reading,
        "other.item IN (SELECT item FROM credits WHERE units > 0)",
        f"""(FROM credits WHERE units > 0 AND is_as_sold AND units < rung_units) AS own JOIN (
            SELECT item, product, store, week FROM lines WHERE {_IS_SALE}
            GROUP BY ALL HAVING sum(units) >= 2) AS other USING (product, week)
        WHERE own.item <> other.item AND own.store IS NOT DISTINCT FROM other.store""",
    )
    db.execute(f"""
        CREATE TABLE sorted AS
        SELECT lines.*, if(is_as_sold AND NOT is_as_rung, highest, abs(lines.amount / lines.units))
                AS rung_price,
            CASE WHEN lines.units = 0 THEN 'discount'
                WHEN lines.amount = 0 THEN 'free'
                WHEN credits.number IS NULL THEN 'sale'
                WHEN rung_units IS NULL THEN 'void'
                WHEN lines.units > 0 AND lines.units < rung_units AND {refunds_are_deals}
                    THEN 'discount'
                WHEN is_as_sold THEN 'void'
                WHEN lines.units * lines.amount < 0 OR {negative_discounts} THEN 'discount'
                ELSE 'void' END AS kind
        FROM lines LEFT JOIN credits USING (number)""")


def _mostly(reading: Reading, condition: str, rows: str) -> bool:
    query = f"SELECT coalesce(avg(({condition})::INTEGER) > 0.5, false) FROM {rows}"
    return reading.db.sql(query).fetchall()[0][0]


def _sum_items(reading: Reading) -> None:
    """Makes the table `items`. The regular price is that of the units that were charged for.

    A discount cell on a discount line or a free line says again what the line itself does, so it
    counts only where the line has neither units nor an amount.
    """
    reading.db.execute(f"""
        CREATE TABLE items AS
        WITH signed AS (
            SELECT *, CASE kind WHEN 'sale' THEN 1 WHEN 'void' THEN -1 ELSE 0 END AS sign
            FROM sorted),
        sums AS (
            SELECT item, any_value(product) AS product, any_value(week) AS day,
                min(moment) AS moment, bool_or(sign > 0) AS has_sale, bool_or(sign < 0) AS has_void,
                round(sum(sign * abs(units)), {_DIGITS}) AS charged,
                sum(if(kind = 'free', units, 0)) AS free,
                sum(sign * abs(amount)) + least(sum(if(sign = 0, amount, 0)), 0) AS paid,
                sum(if(sign = 0, 0, sign * abs(units) * rung_price)) AS rung,
                sum(discount * if(units = 0 AND amount = 0, 1, sign)) AS stated,
                sum(discount * sign * abs(units)) AS stated_by_units
            FROM signed GROUP BY item)
        SELECT item, item AS number, product, day, moment, has_sale, has_void,
            if(charged > 0, charged + free, 0) AS units,
            round(paid, {_DIGITS}) / units AS price,
            round(rung + stated, {_DIGITS}) / charged AS regular_price,
            regular_price > price AS is_discounted, stated_by_units / charged AS stated_discount,
            stated / charged * units AS summed_discount
        FROM sums""")


# A few coupons do not show that all other sales were at the regular price. That holds only in the
# categories where discount lines are more common than cuts in the price that is rung.
_WITH_DEALS_AS_LINES = f"""
    WITH sold AS (SELECT *, date_trunc('quarter', day) AS quarter FROM items WHERE units > 0),
    usual AS (SELECT product, quarter, median(regular_price) AS usual FROM sold GROUP BY ALL)
    SELECT category FROM sold JOIN usual USING (product, quarter) JOIN products USING (product)
    GROUP BY ALL
    HAVING count(*) FILTER (is_discounted)
        > count(*) FILTER (regular_price < {1 - LEAST_CUT} * usual)"""
