"""A product's regular price is what shoppers pay in an ordinary week. A deal is a passing cut.

A list price will not do, since many shops give the same discount with their card every week. Nor
will the highest recent price, under which a lasting cut is a deal for months.
"""

from datetime import date

import duckdb
import pandas as pd

from hdflogit.panel.rules import OfferRules

# A price is not ordinary if it is charged in under a quarter of the weeks around it.
ORDINARY_QUANTILE = 0.75


def with_ordinary_prices(weekly: str, series: str, longest_deal: int, last_training: date) -> str:
    """SQL that adds `ordinary` to rows of `week` and `price`, one a week for each of the `series`.

    The least of the running highest prices fills every dip of up to `longest_deal` weeks, and
    leaves a lasting change where it is. At either end of the data, a cut is lasting once it has
    held for over half that time. Only weeks with a price count, and a series with no more of them
    than that half has no ordinary price. No training week looks into the holdout.
    """
    reach, is_training = (longest_deal + 1) // 2, f"week <= DATE '{last_training}'"

    def around(weeks: int) -> str:
        return f"""(PARTITION BY {series} ORDER BY week
            ROWS BETWEEN {weeks} PRECEDING AND least({weeks}, ahead) FOLLOWING)"""

    return f"""
        SELECT * EXCLUDE (ahead, highest, upper, weeks),
            if(weeks > {reach}, least(min(highest) OVER {around(reach)}, upper), NULL) AS ordinary
        FROM (
            SELECT *, max(price) OVER near AS highest, count(*) OVER near AS weeks,
                quantile_disc(price, {ORDINARY_QUANTILE}) OVER {around(2 * reach)} AS upper
            FROM (
                SELECT *,
                    if({is_training}, count(*) FILTER ({is_training}) OVER later, NULL) AS ahead
                FROM ({weekly})
                WINDOW later AS (PARTITION BY {series} ORDER BY week
                    ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING))
            WINDOW near AS {around(reach)})"""


def with_regular_prices(
    db: duckdb.DuckDBPyConnection, lines: pd.DataFrame, rules: OfferRules
) -> pd.DataFrame:
    """Receipt lines whose `regular_price` follows the rule. On entry it is any list price."""
    if lines.empty:
        return lines
    regular = lines["regular_price"]
    if rules.regular == "ordinary":
        ordinary = _ordinary(db, lines, rules.regular_price_weeks)
        # A line with no discount is no deal, though other stores may charge more.
        regular = regular.clip(upper=ordinary).fillna(ordinary).clip(lower=lines["price"])
    if regular.isna().any():
        regular = regular.fillna(_highest(lines, rules.regular_price_weeks))
    return lines.assign(regular_price=regular)


def _ordinary(db: duckdb.DuckDBPyConnection, lines: pd.DataFrame, longest_deal: int) -> pd.Series:
    keys = lines[["week"]].assign(product=pd.factorize(lines["product"])[0])
    db.register("paid", keys.assign(price=lines["price"]))
    weekly = "SELECT product, week, quantile_disc(price, 0.5) AS price FROM paid GROUP BY ALL"
    training = lines.loc[lines["training"], "week"]
    last = training.max().date() if len(training) else date.min
    found = db.sql(with_ordinary_prices(weekly, "product", longest_deal, last)).df()
    return keys.merge(found, how="left", on=["product", "week"])["ordinary"].set_axis(lines.index)


def _highest(lines: pd.DataFrame, weeks: int) -> pd.Series:
    """Of the product's prices in so many weeks, up to that of the line."""
    weekly = lines.pivot_table("price", "week", "product", aggfunc="median")
    recent = weekly.rolling(f"{7 * weeks}D").max().stack().rename("recent")
    return lines[["week", "product"]].join(recent, on=["week", "product"])["recent"]
