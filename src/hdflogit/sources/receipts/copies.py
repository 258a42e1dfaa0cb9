"""Finds receipts that were exported twice, and tells them from items that were scanned twice.

A receipt is doubled if each of its lines, of whatever category, is there an even number of times.
That alone shows nothing, since many tills ring two of a kind as two lines.
"""

from hdflogit.sources.reading import Reading

# A till that rings items one by one leaves far more receipts with some lines repeated than with
# all. Where it is the other way round by this ratio, the till does not, and doubles are copies.
DOUBLED_TO_PARTLY = 4
# Whatever the till, a store's day of this size in which every receipt is doubled is a copy.
FEWEST_RECEIPTS, FEWEST_LINES = 5, 20
COPIED = "On a receipt that was exported twice"


def remove_copies(reading: Reading) -> None:
    """Takes the second copy of each such receipt out of the table `lines`, and counts its lines."""
    reading.db.execute("""
        CREATE TABLE doubled AS
        SELECT receipt, sum(rows) AS rows, min(least_content) < max(greatest_content) AS is_varied
        FROM baskets SEMI JOIN lines USING (receipt) GROUP BY ALL HAVING bit_xor(parity) = 0""")
    copies = "(FROM lines LIMIT 0)"
    if len(reading.db.table("doubled")):
        copies = reading.stage(_COPIES)
        reading.db.execute(f"DELETE FROM lines WHERE number IN (SELECT number FROM {copies})")
    reading.drop(copies, {COPIED: "true"})


# One item that is rung twice is the commonest double, and so is no evidence of copies.
_COPIES = f"""(
    WITH receipts AS (
        SELECT receipt, store, week, rows, rows NOTNULL AS is_doubled,
            is_varied OR max(units) > 1 AS is_telling, count(*) > count(DISTINCT content) AS repeats
        FROM lines LEFT JOIN doubled USING (receipt)
        GROUP BY receipt, store, week, rows, is_varied),
    copied AS (
        SELECT receipt FROM receipts
        WINDOW day AS (PARTITION BY store, week)
        QUALIFY is_doubled AND (
            count(*) FILTER (is_doubled AND is_telling) OVER ()
                > {DOUBLED_TO_PARTLY} * count(*) FILTER (repeats AND NOT is_doubled) OVER ()
            OR bool_and(is_doubled) OVER day AND count(*) OVER day >= {FEWEST_RECEIPTS}
                AND sum(rows) OVER day >= {FEWEST_LINES}))
    SELECT number, household FROM lines SEMI JOIN copied USING (receipt)
    QUALIFY row_number() OVER (PARTITION BY receipt, content ORDER BY number) % 2 = 0)"""
