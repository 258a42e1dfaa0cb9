"""Reads the units and amounts of receipt lines, and checks that a total is no price per unit."""

import math

from hdflogit.sources.receipts.export import Export, numbers_or_blanks
from hdflogit.sources.receipts.plausibility import UNITS_RATIO
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

# A line's total rises in step with its units, and a price per unit not at all. Deals for several
# units and larger purchases at low prices pull that slope down, but never by half.
TELLING_SLOPE, STANDARD_ERRORS, LEAST_FREEDOM = 0.5, 4, 10
_SUMS = ("sxx", "sxy", "syy")  # of squares and products about the means


def read_amounts(export: Export, rows: str) -> None:
    """Makes the table `lines` of these rows, with `units`, `amount` and `discount` as numbers.

    The amount is the line's total. Exports differ in the sign of a discount, so it has none here.
    """
    role = "spend" if "spend" in export.roles else "price"
    joins = " ".join(
        export.converted("line_cells", name, numbers_or_blanks)
        for name in ("units", role, "discount")
        if name in export.roles
    )
    # A line that only gives a discount may leave its units or its amount blank. A sale may not.
    for blank, other in (("units", role), (role, "units")):
        sales = f"(FROM line_cells {joins} WHERE {blank}_value IS NULL AND {other}_value > 0)"
        export.refuse(sales, blank, "a number", "Fill it in, or remove those rows")
    _check_meaning(export, f"line_cells {joins}", role)
    amount = "spend_value"
    if role == "price":
        amount = "if(units_value <> 0, price_value * units_value, least(price_value, 0))"
    discount = "abs(discount_value)" if "discount" in export.roles else "0"
    export.db.execute(f"""
        CREATE TABLE lines AS
        SELECT number, receipt, content, household, trip, store, week, moment, product,
            coalesce(units_value, 0) AS units, coalesce({amount}, 0) AS amount,
            coalesce({discount}, 0) AS discount
        FROM {rows} {joins}""")


def _check_meaning(export: Export, lines: str, role: str) -> None:
    slope, error = _slope_in_units(export, lines, f"{role}_value")
    column = export.roles[role]
    if role == "spend" and slope + STANDARD_ERRORS * error < TELLING_SLOPE:
        raise InputError(
            f"{export.path}: '{column}' does not rise with a product's units, so it is not the "
            f"line's total. If it is the price per unit, set {setting('columns.price', column)}, "
            f"and not {setting('columns.spend')}."
        )
    if role == "price" and slope - STANDARD_ERRORS * error > TELLING_SLOPE:
        raise InputError(
            f"{export.path}: '{column}' rises with a product's units, so it is not the price per "
            f"unit. If it is the line's total, set {setting('columns.spend', column)}."
        )


def _slope_in_units(export: Export, lines: str, amount: str) -> tuple[float, float]:
    """The slope of the log amount in the log units, within products, and its standard error."""
    sums = ", ".join(f"regr_{name}(ln(amount), ln(units)) AS {name}" for name in _SUMS)
    xx, xy, yy, freedom = export.db.sql(f"""
        WITH sales AS (
            SELECT product, units_value AS units, {amount} AS amount FROM {lines}
            WHERE units_value > 0 AND {amount} > 0),
        usual AS (SELECT product, median(units) AS usual FROM sales GROUP BY ALL),
        products AS (
            SELECT product, {sums}, count(*) AS lines FROM sales JOIN usual USING (product)
            WHERE units < {UNITS_RATIO} * usual GROUP BY ALL)
        SELECT sum(sxx), sum(sxy), sum(syy), sum(lines - 1) - 1 FROM products""").fetchall()[0]
    if (xx or 0) < 1 or freedom < LEAST_FREEDOM:  # nearly every line has the same units
        return math.nan, math.nan
    return xy / xx, math.sqrt(max(yy - xy**2 / xx, 0) / freedom / xx)
