"""Reads the table of products, and finds the product of each row in the other files."""

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.scan import literal
from hdflogit.sources.products import classify
from hdflogit.sources.reading import PRODUCT_DROPS, PRODUCTS, Reading
from hdflogit.sources.receipts.export import Export
from hdflogit.sources.receipts.ids import id_of, loosely, text_of
from hdflogit.sources.settings import Source
from hdflogit.support.errors import InputError
from hdflogit.tables.validation.checks import one_spelling

EMPTY, HEADER = "Empty row", "Repeated header"
# Why a row of the view `matched` is left out, for its product alone.
MATCH_DROPS = {HEADER: "is_header", "No product, as on a basket's coupon": "NOT has_product"}
MATCH_DROPS |= PRODUCT_DROPS
_CLASSIFIED_BY = {"category": "product_category", "product_type": "product_type", "brand": "label"}


def read_products(export: Export, source: Source, reading: Reading) -> None:
    """The table may repeat its rows, as it does when it is the file of receipt lines itself."""
    with export.counted_as(PRODUCTS):
        rows = _distinct_rows(export)
        cells = export.cells(rows.drop(columns="id"))
        rows = rows.set_index("number")
        table = pd.DataFrame({"product": rows["id"], "volume": float("nan")})
        for role in _CLASSIFIED_BY.keys() & export.roles.keys():
            table[_CLASSIFIED_BY[role]] = one_spelling(cells.codes(export.roles[role]))
        empty, header = cells.blank_rows(), cells.repeated_headers()
        table = classify(table[~empty & ~header], source.categories, str(export.path))

        # Products outside the study's categories need only be known, so only the rest are checked.
        used = cells.rows(table["category"].notna().reindex(rows.index, fill_value=False))
        has_id = table["product"].notna()
        used.require(export.roles["product"], has_id[used.frame.index], "an id", "Fill it in")
        used.require_exact_ids(export.roles["product"])
        if column := export.roles.get("volume"):
            table["volume"] = used.try_numbers(column).where(lambda volume: volume > 0)
        _refuse_conflicts(table[has_id], cells, export)
        products = table.groupby("product", as_index=False)[["category", "brand", "volume"]].first()
        reading.use_products(products)

        ledger, counts = reading.ledgers[PRODUCTS], rows["rows"]
        ledger.count(int(counts[empty].sum()), dropped_as=EMPTY)
        ledger.count(int(counts[header].sum()), dropped_as=HEADER)
        ledger.count(int(counts[table.index[~has_id]].sum()), dropped_as="No product")
        repeats = counts[table.index[has_id]].sum() - len(products)
        ledger.count(int(repeats), dropped_as="Repeated row")
        ledger.count(len(products))
    reading.db.execute(f"""
        CREATE TABLE loose_products AS
        SELECT {loosely("product")} AS loose_id, min(product) AS only_product FROM products
        GROUP BY ALL HAVING count(*) = 1""")


def _distinct_rows(export: Export) -> pd.DataFrame:
    grouped = f"""
        SELECT {", ".join(export.roles)}, min(number) AS number, sum(rows)::BIGINT AS rows
        FROM {{}} GROUP BY ALL"""
    for _ in export.chunks():
        export.append("product_rows", grouped.format("chunk"))
    rows = grouped.format("product_rows")
    return export.db.sql(f"SELECT *, {id_of('product')} AS id FROM ({rows}) ORDER BY number").df()


def _refuse_conflicts(table: pd.DataFrame, cells: Cells, export: Export) -> None:
    """Refuses a product of the study whose rows differ in its category, brand or size."""
    rows = table[table["product"].isin(table.loc[table["category"].notna(), "product"])]
    differences = {"category": rows["product_category"]}
    differences |= {"product_type": rows["category"].fillna(""), "brand": rows["brand"]}
    for role, values in (differences | {"volume": rows["volume"]}).items():
        distinct = rows.assign(value=values).dropna(subset="value")
        distinct = distinct.drop_duplicates(["product", "value"])
        if len(repeated := distinct.loc[distinct["product"].duplicated(), "product"]):
            product, column = repeated.iloc[0], export.roles[role]
            first, second = distinct.index[distinct["product"] == product][:2]
            text = cells.text(column)
            raise InputError(
                f"{export.path}, column '{column}': product '{product}' has '{text[first]}' in "
                f"row {first} and '{text[second]}' in row {second}. Give it one value throughout."
            )


def match_products(export: Export) -> None:
    """Makes the view `matched`, of the rows of `chunk` with their product's id and description.

    An id that the table of products lacks matches the one product, if there is just one, whose id
    differs only in its spelling. Spreadsheets take the leading zeros off product codes.
    """
    export.db.execute(f"""
        CREATE OR REPLACE TABLE matches AS
        WITH cells AS (
            SELECT product AS cell, min(number) AS number, count(*) AS rows FROM chunk GROUP BY ALL)
        SELECT cell, number, rows, products.*, id NOTNULL AS has_product,
            lower({text_of("cell")}) = {literal(export.roles["product"])} AS is_header
        FROM (SELECT *, {id_of("cell")} AS id FROM cells)
            LEFT JOIN loose_products ON {loosely("id")} = loose_id
            LEFT JOIN products ON coalesce(only_product, id) = product""")
    unknown = "(SELECT cell AS product, number, rows FROM matches WHERE known IS NULL)"
    export.require_exact_ids(unknown, "product")
    export.db.execute("""
        CREATE OR REPLACE TEMPORARY VIEW matched AS
        SELECT chunk.* EXCLUDE (product), matches.* EXCLUDE (number, rows)
        FROM chunk JOIN matches ON chunk.product IS NOT DISTINCT FROM cell""")
