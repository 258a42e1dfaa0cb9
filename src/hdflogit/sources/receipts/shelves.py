"""Reads what an export says of the stores' shelves: prices, and displays and mailers."""

from collections.abc import Mapping

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.sources.reading import LISTED, PRICES, SALE_DROPS, UNSOLD, UNVISITED, Reading
from hdflogit.sources.receipts.catalogue import EMPTY, MATCH_DROPS, match_products
from hdflogit.sources.receipts.days import read_days
from hdflogit.sources.receipts.export import Conversion, Export, numbers_or_blanks
from hdflogit.sources.receipts.ids import id_of, loosely, text_of
from hdflogit.sources.receipts.plausibility import IMPLAUSIBLE, judged
from hdflogit.sources.receipts.roles import FLAGS
from hdflogit.sources.settings import Source
from hdflogit.support.callers import setting


def read_prices(export: Export, source: Source, reading: Reading) -> None:
    """A row with a blank price, or that is not `available`, says that the shelf lacked the product.

    Nothing else on such a row is read.
    """
    with export.counted_as(PRICES):
        rows = _gathered(export, source, reading)
        stocked = _values(export, rows, {"available": _flags_or_blanks})
        rows = f"(SELECT *, available_value = 1 AS is_stocked FROM {stocked})"
        priced = _values(export, rows, {"price": numbers_or_blanks}, "is_stocked IS NOT false")
        rows = f"(SELECT *, is_stocked IS NOT false AND price_value NOTNULL AS is_on FROM {priced})"
        conversions: dict[str, Conversion] = {"units": Cells.numbers, "promo": Cells.flags}
        conversions |= {"regular_price": numbers_or_blanks} | dict.fromkeys(FLAGS, _merchandising)
        shelf = reading.stage(f"""(
            SELECT number, store, week, product, category, brand, volume,
                if(is_on, is_stocked, false) AS available, if(is_on, price_value, NULL) AS price,
                if(is_on, coalesce(units_value, 1), 0) AS units,
                if(is_on, regular_price_value, NULL) AS regular_price,
                {", ".join(f"if(is_on, {n}_value = 1, NULL) AS {n}" for n in ("promo", *FLAGS))}
            FROM {_values(export, rows, conversions, "is_on")})""")
        drops = {UNSOLD: f"available IS NOT false AND {SALE_DROPS[UNSOLD]}"}
        reading.keep(judged(export, shelf, by_units=False), drops | {IMPLAUSIBLE: "is_implausible"})


def read_listed(export: Export, source: Source, reading: Reading) -> None:
    with export.counted_as(LISTED):
        rows = _gathered(export, source, reading)
        flags = ", ".join(f"{name}_value = 1 AS {name}" for name in FLAGS)
        rows = _values(export, rows, dict.fromkeys(FLAGS, _merchandising))
        reading.keep(f"(SELECT store, week, product, {flags} FROM {rows})", {})


def _gathered(export: Export, source: Source, reading: Reading) -> str:
    """SQL for the rows that the study uses, each with its day as `week`.

    A store that is on the receipts is spelt as they spell it. The others matter only for their
    displays and mailers, whose mean fills in for a store that has none on record.
    """
    reading.db.execute("DROP TABLE IF EXISTS shelf_cells")
    drops = {EMPTY: f"NOT has_product AND {id_of('store')} IS NULL", **MATCH_DROPS}
    if not FLAGS.keys() & export.roles.keys():
        drops[UNVISITED] = "store_name IS NULL"
    for _ in export.chunks():
        match_products(export)
        export.require_exact_ids("chunk", "store")
        rows = f"""(
            WITH named AS (
                SELECT store AS own_cell, store_name FROM (SELECT DISTINCT store FROM chunk)
                JOIN (SELECT DISTINCT store_key, store_name FROM stores)
                    ON {loosely(text_of("store"))} = store_key)
            FROM matched LEFT JOIN named ON store IS NOT DISTINCT FROM own_cell)"""
        export.append("shelf_cells", f"FROM {reading.filter(rows, drops)}")
    days = read_days(export, "(SELECT *, true AS is_needed FROM shelf_cells)", source)
    store = f"coalesce(store_name, {text_of('store')})"
    return f"(SELECT * REPLACE ({store} AS store), day AS week FROM shelf_cells {days})"


def _values(
    export: Export, rows: str, conversions: Mapping[str, Conversion], where: str = "true"
) -> str:
    """SQL for the rows with each role's `{role}_value`, which is NULL if the file lacks the role.

    Only the cells of the rows `where` that SQL holds have to be good.
    """
    joins = (
        export.converted(f"(FROM {rows} WHERE {where})", role, convert)
        if role in export.roles
        else f"CROSS JOIN (SELECT NULL::DOUBLE AS {role}_value)"
        for role, convert in conversions.items()
    )
    return f"{rows} {' '.join(joins)}"


def _flags_or_blanks(cells: Cells, column: str) -> pd.Series:
    return cells.rows(~cells.is_missing(column)).flags(column)


def _merchandising(cells: Cells, column: str) -> pd.Series:
    """Any code above 0 is a yes, and a blank is unknown."""
    remedy = f"Write 1 for yes and 0 for no, or set {setting('merchandising', False)}"
    return numbers_or_blanks(cells, column, remedy) > 0
