"""Each brand's price and promotion in a store and week, from the store's own product prices."""

from collections.abc import Sequence
from datetime import date

import duckdb
import pandas as pd

from hdflogit.panel import price_index
from hdflogit.panel.availability import absences
from hdflogit.panel.offers import check_sizes
from hdflogit.panel.regular_prices import with_ordinary_prices
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.support.ledger import Ledger

# Threads add in no fixed order, so the last digits of a sum are rounded away.
_DIGITS = 10
MOST_SHELF_ROWS = 1_000_000  # from which the packs' weights are estimated


def store_offers(
    db: duckdb.DuckDBPyConnection,
    purchases: pd.DataFrame,
    brands: pd.DataFrame,
    categories: Sequence[CategoryRule],
    rules: OfferRules,
    ledger: Ledger,
    visits: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The columns of `infer_offers`, for the stores and weeks in which a household shopped.

    Those are the `visits`, or else the purchases'. A week without a price takes the last regular
    one, unless the brand was off the shelf. Before its first price, a brand is not on offer.
    """
    last_training = purchases.loc[purchases["training"], "week"].max().date()
    shopped = (purchases if visits is None else visits)[["store", "week"]].drop_duplicates()
    offers = []
    for category in categories:
        bought = purchases[purchases["category"] == category.name]
        check_sizes(bought, category)
        db.register("top", brands.loc[brands["category"] == category.name, ["category", "brand"]])
        db.register("visits", shopped)
        _count(db, category, ledger)
        by_volume = category.price == "volume"
        db.register("bought", bought)
        db.execute(
            f"CREATE OR REPLACE TABLE packs AS {_packs(db, by_volume, rules, last_training)}"
        )
        if rules.weights == "ces":
            weekly = _ces_indices(db)
        else:
            weekly = _weighted_by_sales("volume" if by_volume else "usual / typical", rules)
        db.register("absent", _absences(db, rules, last_training))
        query = f"""
            SELECT wanted.store AS market, wanted.category, wanted.brand, wanted.week,
                weekly.week < wanted.week AS filled, if(filled, regular, price) AS price,
                regular AS regular_price, if(filled, 0, promo) AS promo
            FROM (
                FROM (SELECT * REPLACE (week::DATE AS week) FROM visits, top)
                ANTI JOIN absent USING (store, brand, week)) AS wanted
            ASOF JOIN ({weekly}) AS weekly
                ON wanted.store = weekly.store AND wanted.brand = weekly.brand
                AND wanted.week >= weekly.week
            ORDER BY ALL"""
        offers.append(db.sql(query).df())
    return pd.concat(offers, ignore_index=True)


def _packs(
    db: duckdb.DuckDBPyConnection, by_volume: bool, rules: OfferRules, last_training: date
) -> str:
    """SQL for the rows of `_upcs`, with each pack's `usual` price and its brand's `typical` one.

    That is the mean over the packs that the panel bought, since a store lists many that hardly
    sell. The store's own sales serve for a brand of which it bought no priced pack.
    """
    amount = "units * volume" if by_volume else "units"

    def mean_price(sales: str) -> str:
        return f"""(
            SELECT brand, round(sum(units * usual) / sum({amount}), {_DIGITS}) AS level
            FROM {sales} JOIN usual USING (product) WHERE {amount} NOTNULL GROUP BY ALL)"""

    return f"""
        WITH upcs AS (FROM ({_upcs(db, rules, last_training)}) WHERE {amount} NOTNULL),
        past AS (FROM upcs WHERE week <= DATE '{last_training}'),
        usual AS (SELECT product, median(regular) AS usual FROM past GROUP BY product)
        SELECT upcs.* REPLACE (promo::INTEGER AS promo), coalesce(usual, regular) AS usual,
            coalesce(panel.level, stores.level, regular * units / ({amount})) AS typical
        FROM upcs LEFT JOIN usual USING (product)
            LEFT JOIN {mean_price("(FROM bought WHERE training)")} AS panel USING (brand)
            LEFT JOIN {mean_price("past")} AS stores USING (brand)"""


def _absences(
    db: duckdb.DuckDBPyConnection, rules: OfferRules, last_training: date
) -> pd.DataFrame:
    """The `store, brand, week` in which a kept brand was off the shelf.

    The store prices may say so, which holds until the brand's next price or purchase. Where they
    are silent, the store's sales and the panel's tell.
    """
    db.execute("""
        CREATE OR REPLACE TABLE sales AS
        SELECT store, brand, week, max(sold) AS sold FROM (
            SELECT store, brand, week, sum(if(price IS NULL, 0, units)) AS sold
            FROM prices SEMI JOIN top USING (category, brand) GROUP BY ALL
            UNION ALL
            SELECT store, brand, week::DATE, count(DISTINCT household)
            FROM bought SEMI JOIN top USING (brand) GROUP BY ALL)
        GROUP BY ALL""")
    stated = db.sql("""
        SELECT store, brand, wanted.week
        FROM (SELECT store, brand, week::DATE AS week FROM visits, top) AS wanted
        ASOF JOIN sales USING (store, brand, week) WHERE sold = 0""").df()
    if rules.availability == "assumed":
        return stated
    inferred = absences(db.table("sales").df(), pd.Timestamp(last_training))
    return pd.concat([stated, inferred])


def _weighted_by_sales(divisor: str, rules: OfferRules) -> str:
    """SQL for each brand's `price, regular, promo` by store and week, by the paper's rule."""
    return f"""
        SELECT brand, store, week, {", ".join(map(weighted_mean, ("price", "regular", "promo")))}
        FROM (
            SELECT brand, store, week, {weight_sql(rules)} AS weight, promo,
                price / ({divisor}) AS price, regular / ({divisor}) AS regular
            FROM packs)
        GROUP BY ALL"""


def _ces_indices(db: duckdb.DuckDBPyConnection) -> str:
    """The same by `price_index`, over the packs on the shelf. The panel's purchases weigh them."""

    def ratio(price: str) -> str:
        return f"greatest(least({price} / usual, {price_index.HIGHEST}), {price_index.LOWEST})"

    def index(price: str) -> str:
        mean = f"sum(weight * pow({ratio(price)}, -{exponent})) / sum(weight)"
        return f"round(avg(typical) * pow({mean}, -1 / {exponent}), {_DIGITS}) AS {price}"

    db.execute("""
        CREATE OR REPLACE TABLE counts AS
        SELECT brand, store, week::DATE AS week, product, count(*) AS purchases,
            dense_rank() OVER (ORDER BY brand, store, week) AS shelf
        FROM bought WHERE training GROUP BY brand, store, week, product""")
    rows = """packs JOIN (SELECT DISTINCT brand, store, week, shelf FROM counts)
        USING (brand, store, week)"""
    spacing = 1 + len(db.sql(f"FROM {rows}")) // MOST_SHELF_ROWS
    shelves = db.sql(f"""
        SELECT shelf, product, {ratio("price")} AS ratio, coalesce(purchases, 0) AS purchases
        FROM {rows} LEFT JOIN counts USING (brand, store, week, shelf, product)
        WHERE shelf % {spacing} = 0 ORDER BY ALL""").df()
    weights, exponent = price_index.weights_from_shelves(shelves)
    db.register("weights", pd.DataFrame({"product": weights.index.astype(str), "share": weights}))
    # A pack that the panel never bought counts only on a shelf that holds no other.
    return f"""
        SELECT brand, store, week, {index("price")}, {index("regular")}, {weighted_mean("promo")}
        FROM (
            SELECT *, greatest(share, 1e-9) AS weight
            FROM packs LEFT JOIN (SELECT product::VARCHAR AS product, share FROM weights)
                USING (product))
        GROUP BY ALL"""


def weight_sql(rules: OfferRules) -> str:
    size = {"volume": "coalesce(volume, 1)", "revenue": "price"}
    return f"units * {size.get(rules.weights, 1)}"


def weighted_mean(column: str) -> str:
    return f"round(sum(weight * {column}) / sum(weight), {_DIGITS}) AS {column}"


def _upcs(db: duckdb.DuckDBPyConnection, rules: OfferRules, last_training: date) -> str:
    """One row per product, store and week, with its `regular` price and `promo`."""
    flag = "bool_or(promo)" if rules.promotion == "flag" else "NULL::BOOLEAN"
    weekly = f"""
        SELECT brand, store, week, product, sum(units) AS units, max(volume) AS volume,
            sum(units * price) / sum(units) AS price, max(regular_price) AS listed, {flag} AS flag
        FROM prices SEMI JOIN top USING (category, brand) WHERE price NOTNULL GROUP BY ALL"""
    unflagged = "listed"
    # Where the store flags every deal, as in IRI's many rows, the flags tell the regular price.
    if rules.regular == "ordinary" and (
        rules.promotion != "flag"
        or len(db.sql("FROM prices WHERE promo IS NULL AND price NOTNULL LIMIT 1"))
    ):
        weeks = rules.regular_price_weeks
        weekly = with_ordinary_prices(weekly, "store, product", weeks, last_training)
        unflagged = "if(ordinary IS NULL, listed, greatest(price, least(listed, ordinary)))"
    return f"""
        SELECT brand, store, week, product, units, price, volume,
            if(flag IS NULL, coalesce({unflagged}, max(price) OVER recent),
                coalesce(listed, last_value(if(flag, NULL, price) IGNORE NULLS) OVER past, price)
            ) AS regular,
            coalesce(flag, round(1 - price / regular, 6) > {rules.promotion_threshold}) AS promo
        FROM ({weekly})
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
