"""Each brand's price and promotion in a store and week, from the store's own product prices."""

from collections.abc import Sequence

import duckdb
import pandas as pd

from hdflogit.panel.offers import check_sizes
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.support.ledger import Ledger

# Threads add in no fixed order, so the last digits of a sum are rounded away.
_DIGITS = 10


def store_offers(
    db: duckdb.DuckDBPyConnection,
    purchases: pd.DataFrame,
    brands: pd.DataFrame,
    categories: Sequence[CategoryRule],
    rules: OfferRules,
    ledger: Ledger,
) -> pd.DataFrame:
    """`market, category, brand, week, price, promo, filled`, wherever a household shopped.

    A week without a price takes the last regular one. Before its first, a brand is not on offer.
    """
    last_training = purchases.loc[purchases["training"], "week"].max().date()
    offers = []
    for category in categories:
        bought = purchases[purchases["category"] == category.name]
        check_sizes(bought, category)
        db.register("top", brands.loc[brands["category"] == category.name, ["category", "brand"]])
        db.register("visits", purchases[["store", "week"]].drop_duplicates())
        _count(db, category, ledger)
        divisor = "volume" if category.price == "volume" else "usual / typical"
        query = f"""
            WITH upcs AS ({_upcs(rules)}),
            past AS (FROM upcs WHERE week <= DATE '{last_training}'),
            usual AS (SELECT product, median(regular) AS usual FROM past GROUP BY product),
            typical AS (
                SELECT brand, sum(units * regular) / sum(units) AS typical FROM past GROUP BY ALL),
            scaled AS (
                SELECT brand, store, week, {weight_sql(rules)} AS weight,
                    promo::INTEGER AS promo, price / ({divisor}) AS price,
                    regular / ({divisor}) AS regular
                FROM (
                    SELECT * REPLACE (
                        coalesce(usual, regular) AS usual, coalesce(typical, regular) AS typical)
                    FROM upcs LEFT JOIN usual USING (product) LEFT JOIN typical USING (brand))
                WHERE {divisor} IS NOT NULL),
            weekly AS (
                SELECT brand, store, week,
                    {", ".join(map(weighted_mean, ("price", "regular", "promo")))}
                FROM scaled GROUP BY ALL)
            SELECT wanted.store AS market, wanted.category, wanted.brand, wanted.week,
                weekly.week < wanted.week AS filled,
                if(filled, regular, price) AS price, if(filled, 0, promo) AS promo
            FROM (SELECT * REPLACE (week::DATE AS week) FROM visits, top) AS wanted ASOF JOIN weekly
                ON wanted.store = weekly.store AND wanted.brand = weekly.brand
                AND wanted.week >= weekly.week
            ORDER BY ALL"""
        offers.append(db.sql(query).df())
    return pd.concat(offers, ignore_index=True)


def weight_sql(rules: OfferRules) -> str:
    size = {"units": "1", "volume": "coalesce(volume, 1)", "revenue": "price"}
    return f"units * {size[rules.weights]}"


def weighted_mean(column: str) -> str:
    return f"round(sum(weight * {column}) / sum(weight), {_DIGITS}) AS {column}"


def _upcs(rules: OfferRules) -> str:
    """One row per product, store and week. Regular prices look back only, never into the future."""
    flag = "bool_or(promo)" if rules.promotion == "flag" else "NULL::BOOLEAN"
    return f"""
        SELECT brand, store, week, product, units, price, volume,
            coalesce(listed, if(flag IS NULL, max(price) OVER recent,
                coalesce(last_value(if(flag, NULL, price) IGNORE NULLS) OVER past, price))
            ) AS regular,
            coalesce(flag, round(1 - price / regular, 6) > {rules.promotion_threshold}) AS promo
        FROM (
            SELECT brand, store, week, product, sum(units) AS units, max(volume) AS volume,
                sum(units * price) / sum(units) AS price,
                max(regular_price) AS listed, {flag} AS flag
            FROM prices SEMI JOIN top USING (category, brand) GROUP BY ALL)
        WINDOW past AS (PARTITION BY store, product ORDER BY week ROWS UNBOUNDED PRECEDING),
            recent AS (PARTITION BY store, product ORDER BY week
                RANGE INTERVAL {7 * (rules.regular_price_weeks - 1)} DAYS PRECEDING)"""


def _count(db: duckdb.DuckDBPyConnection, category: CategoryRule, ledger: Ledger) -> None:
    query = """
        SELECT brand IN (SELECT brand FROM top) AS top, volume IS NULL AS unsized, count(*) AS rows
        FROM prices WHERE category = $category GROUP BY ALL"""
    counts = db.execute(query, {"category": category.name}).df()
    unsized = counts["top"] & counts["unsized"] & (category.price == "volume")
    ledger.count(int(counts.loc[~counts["top"], "rows"].sum()), dropped_as="Brand not kept")
    ledger.count(int(counts.loc[unsized, "rows"].sum()), dropped_as="No usable size")
    ledger.count(int(counts.loc[counts["top"] & ~unsized, "rows"].sum()))
