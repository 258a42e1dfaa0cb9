"""Finds prices and quantities that are well formed, and very likely not what they seem.

Such are 9999 for a product that is not on sale, a bar code scanned into the quantity, and cents
among dollars. Any of them would decide the price coefficient.
"""

from hdflogit.sources.receipts.export import Export
from hdflogit.support.errors import InputError

PRICE_RATIO, UNITS_RATIO = 10, 100  # to the product's median, beyond which a value is implausible
FEWEST_ROWS = 3  # of a product, without which it has no usual price
# More than this are no slips, and show a fault of the whole export.
MOST_SLIPS, MOST_SHARE = 5, 0.02
IMPLAUSIBLE = "Price or quantity far from the product's usual one"


def judged(export: Export, rows: str, by_units: bool) -> str:
    """SQL for the rows with `is_implausible`. They need `number, product, units` and `price`.

    Too many implausible rows are refused. A store's sales vary widely, and so are not judged
    `by_units`.
    """
    export.db.execute(f"""
        CREATE OR REPLACE TABLE usual AS
        SELECT product, quantile_disc(price, 0.5) AS usual_price, median(units) AS usual_units
        FROM {rows} WHERE units > 0 AND price > 0 GROUP BY ALL HAVING count(*) >= {FEWEST_ROWS}""")
    marked = f"""(
        SELECT *, coalesce(units > 0 AND (
            price NOT BETWEEN usual_price / {PRICE_RATIO} AND usual_price * {PRICE_RATIO}
            OR {by_units} AND units > {UNITS_RATIO} * usual_units), false) AS is_implausible
        FROM {rows} LEFT JOIN usual USING (product))"""
    total, count, first = export.db.sql(f"""
        SELECT count(*), count(*) FILTER (is_implausible),
            min((number, product, units, price, usual_units, usual_price)) FILTER (is_implausible)
        FROM {marked}""").fetchall()[0]
    if count > max(MOST_SLIPS, MOST_SHARE * total):
        number, product, units, price, usual_units, usual_price = first
        found, usual = f"a price of {price:g}", f"{usual_price:g}"
        if by_units:
            found, usual = f"{units:g} units at {price:g}", f"{usual_units:g} at {usual}"
        raise InputError(
            f"{export.path}, row {number}: product '{product}' has {found}, and usually {usual}. "
            f"{count:,} rows are as far from the usual. Give all amounts in one currency, and each "
            "product's quantities in one unit. Where a store's price is a code for a product that "
            "was not on sale, empty the cell."
        )
    return marked
