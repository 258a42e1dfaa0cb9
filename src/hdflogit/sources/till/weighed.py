"""Turns goods that are sold by weight into packs, since a model of demand counts whole units.

Units become weight over the pack, and the price is that of a pack, so the money is unchanged. The
pack is the largest for which the rounded units still add up to the weight sold.
"""

import duckdb
import numpy as np
import pandas as pd

from hdflogit.sources.settings import Source
from hdflogit.sources.till.convention import Convention
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

LEAST_GRAMS = 50  # a product's median units, from which they are grams and no count of packages
# Grams must hold this share of a category's lines, or this number, or they are a few bulk orders.
LEAST_SHARE, LEAST_LINES = 0.5, 30
# How far the rounded units may miss a category's weight, and a brand's beyond chance.
TOTAL_TOLERANCE, BRAND_TOLERANCE, STANDARD_ERRORS = 0.005, 0.02, 2
MOST_PACKS = 20  # in the mean purchase
DEAREST_GRAM = 0.5  # a price from here on, always in whole cents, is that of a kilogram


def pack_weighed_goods(db: duckdb.DuckDBPyConnection, source: Source) -> list[Convention]:
    """Restates the `units`, prices and `volume` of weighed products, in purchases and prices."""
    products, found = _weighed_products(db), []
    for (category, in_grams), members in products.groupby(["category", "in_grams"]):
        db.register("weighed", members[["product"]])
        if in_grams:
            _refuse_prices_per_kilogram(db, str(category), source)
        bought = db.sql("""
            SELECT brand, weight, count(*) AS trips FROM (
                SELECT brand, round(sum(units), 6) AS weight
                FROM purchases SEMI JOIN weighed USING (product) GROUP BY brand, household, trip)
            GROUP BY ALL ORDER BY ALL""").df()
        pack, shelf_unit = _pack(bought), _shelf_unit(db)
        # Without a listed size, the weight is the size. Beside listed sizes, its unit is unknown.
        size = "volume" if members["sized"].any() else "1"
        for table, packs in (("purchases", pack), ("prices", pack / shelf_unit)):
            db.execute(f"""
                UPDATE {table} SET units = round(units / {packs}, 9), price = price * {packs},
                    regular_price = regular_price * {packs}, volume = {size} * {pack}
                WHERE product IN (FROM weighed)""")
        notice = (
            f"In '{category}', {len(members):,} product(s) are sold by weight. Their units and "
            f"prices are those of a pack of {pack:g}, in the receipts' measure."
        )
        found.append(Convention(str(category), "pack", f"{pack:g}", notice))
        if shelf_unit != 1:
            notice = f"In '{category}', a store price is for {shelf_unit:g} of that measure."
            found.append(Convention(str(category), "store_price_per", f"{shelf_unit:g}", notice))
    return found


def _weighed_products(db: duckdb.DuckDBPyConnection) -> pd.DataFrame:
    """`category, product`, whether it is weighed `in_grams`, and whether its category is `sized`.

    A product that is on the shelves but never bought is taken to be like most of its category.
    """
    return db.sql(f"""
        WITH bought AS (
            SELECT category, product, count(*) AS lines, count(volume) > 0 AS sized, CASE
                WHEN avg((abs(units - round(units)) > 1e-6)::INTEGER) >= 0.5 THEN 'fractions'
                WHEN avg((units >= {LEAST_GRAMS})::INTEGER) > 0.5 THEN 'grams'
                ELSE 'packages' END AS kind
            FROM purchases GROUP BY category, product),
        kinds AS (
            SELECT category, kind, sum(lines) AS lines,
                sum(lines) / sum(sum(lines)) OVER (PARTITION BY category) AS share,
                bool_or(bool_or(sized)) OVER (PARTITION BY category) AS sized
            FROM bought GROUP BY category, kind),
        unbought AS (
            SELECT DISTINCT category, product FROM prices ANTI JOIN bought USING (product))
        SELECT category, product, kind = 'grams' AS in_grams, sized FROM (
            SELECT category, product, kind FROM bought UNION ALL
            SELECT category, product, kind FROM unbought JOIN kinds USING (category)
            WHERE share > 0.5)
        JOIN kinds USING (category, kind)
        WHERE kind = 'fractions'
            OR kind = 'grams' AND (share >= {LEAST_SHARE} OR lines >= {LEAST_LINES})""").df()


def _pack(bought: pd.DataFrame) -> float:
    """The pack, to three digits, from the number of `trips` that bought a `weight` of a `brand`."""
    weight, trips = bought["weight"].to_numpy(), bought["trips"].to_numpy()
    brand, mean = pd.factorize(bought["brand"])[0], np.average(weight, weights=trips)
    sold = np.bincount(brand, trips * weight)
    for step in np.geomspace(mean, mean / MOST_PACKS, 1500):
        pack = float(f"{step:.3g}")
        error = np.rint((weight / pack).round(9)).clip(1) * pack - weight
        missed = np.bincount(brand, trips * error)
        chance = STANDARD_ERRORS * np.sqrt(np.bincount(brand, trips * error**2))
        brands_agree = (abs(missed) <= np.maximum(BRAND_TOLERANCE * sold, chance)).all()
        if brands_agree and abs(missed.sum()) <= TOTAL_TOLERANCE * sold.sum():
            break
    return pack


def _shelf_unit(db: duckdb.DuckDBPyConnection) -> float:
    """The weight that a store price is for, in the receipts' measure: 1,000 for grams and kilos.

    A hundredfold is not taken for 100 grams, since it may as well be a price in cents.
    """
    ((ratio,),) = db.sql("""
        SELECT median(prices.price / purchases.price)
        FROM purchases SEMI JOIN weighed USING (product) JOIN prices USING (store, week, product)
    """).fetchall()
    return next((unit for unit in (1000, 0.1) if ratio and abs(ratio / unit - 1) < 0.3), 1)


def _refuse_prices_per_kilogram(db: duckdb.DuckDBPyConnection, name: str, source: Source) -> None:
    ((price, whole),) = db.sql("""
        SELECT median(price), avg((abs(coalesce(regular_price, price)
            - round(coalesce(regular_price, price), 2)) < 1e-9)::INTEGER)
        FROM purchases SEMI JOIN weighed USING (product)""").fetchall()
    if price >= DEAREST_GRAM and whole > 0.95:
        raise InputError(
            f"{source.path}: in '{name}', the units look like grams, but a price of {price:g} "
            "looks like that of a kilogram. Divide the units by 1,000, and give the price of a "
            f"thousand or else each line's total, which {setting('columns.spend')} names."
        )
