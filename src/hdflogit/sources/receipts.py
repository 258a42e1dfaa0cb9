"""Reads any retailer's receipts, with a product table and, if there is one, store prices."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from hdflogit.formats import scan
from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import (
    as_cells,
    column_names,
    headings,
    opened,
    read_cells,
    read_opened,
)
from hdflogit.sources.products import classify
from hdflogit.sources.reading import LINES, LISTED, PRICES, PRODUCT_DROPS, PRODUCTS, Reading
from hdflogit.sources.receipt_values import days_of, line_totals, moments_of
from hdflogit.sources.settings import PATHS, Source
from hdflogit.sources.till import settle
from hdflogit.support.errors import InputError
from hdflogit.tables.roles import CATEGORY, HOUSEHOLD, find_column, find_roles, require_roles

_PRODUCT = {"product": "product productid upc ean gtin sku item itemid"}
_SHELF = _PRODUCT | {"store": "store storeid shop", "date": "date purchasedate week"}
_SALE = _SHELF | {"units": "units quantity qty"}
_FLAGS = {"display": "display disp", "mailer": "mailer feature feat flyer"}
_PRODUCT_ROLES = _PRODUCT | {
    "category": CATEGORY,
    "product_type": "producttype subcategory",
    "brand": "brand",
    "volume": "volume size weight",
}
_RECEIPT_ROLES = _SALE | {
    "household": HOUSEHOLD.removesuffix(" id"),  # on a receipt, that is the line's own id
    "trip": "trip tripid basket basketid receipt receiptid transactionid",
    "spend": "spend salesvalue sales amount",
    "price": "price unitprice",
    "discount": "discount",
}
_TRIP_ROLES = ("household", "date", "store", "trip")
_PRICE_ROLES = _SALE | {
    "price": "price",
    "regular_price": "regularprice",
    "promo": "promo promotion",
}


def read_receipts(source: Source, reading: Reading) -> None:
    if not source.products_path:
        raise InputError("Receipts need a table of products. Set `products_path` in the config.")
    _check_named_columns(source)
    reading.use_products(_read_products(Path(source.products_path), source, reading))

    listed = source.merchandising_path if source.merchandising else None
    needed = ["household", "date", "product", "units"]
    needed += ["store"] * bool(source.prices_path or listed)
    with _rows(Path(source.path or ""), LINES, _RECEIPT_ROLES, needed, source, reading) as found:
        cells, roles, table = found
        spend = line_totals(cells, roles, table)
        _add_trip(table, cells, roles, source)
        table["price"] = spend / table["units"]
        if column := roles.get("discount"):  # exports differ in its sign, and leave a zero empty
            discount = cells.rows(~cells.is_missing(column)).numbers(column).abs()
            table["regular_price"] = spend.add(discount, fill_value=0) / table["units"]

    if source.prices_path:
        needed = ["store", "date", "product", "price"]
        usual = _PRICE_ROLES | (_FLAGS if source.merchandising else {})
        with _rows(Path(source.prices_path), PRICES, usual, needed, source, reading) as found:
            cells, roles, table = found
            for role in {"price", "regular_price"} & set(roles):
                table[role] = cells.numbers(roles[role])
            if "promo" in roles:
                table["promo"] = cells.flags(roles["promo"]) == 1
            for role in set(_FLAGS) & set(roles):
                table[role] = _merchandising(cells, roles[role])

    if listed:
        with _rows(Path(listed), LISTED, _SHELF | _FLAGS, list(_SHELF), source, reading) as found:
            cells, roles, table = found
            if not (flags := set(_FLAGS) & set(roles)):
                require_roles(roles, list(_FLAGS), list(cells.frame), Path(listed), flags=False)
            for role in flags:
                table[role] = _merchandising(cells, roles[role])
    settle(reading, source)


def _add_trip(table: pd.DataFrame, cells: Cells, roles: dict[str, str], source: Source) -> None:
    """Gives receipt lines their `household`, `trip` and `moment`."""
    day = days_of(cells, roles["date"], source).astype(str)
    table["moment"] = moments_of(cells, roles["date"], source)
    visit = day + "-" + table["store"] if "store" in table else day
    table["household"] = cells.ids(roles["household"])
    # Tills number their receipts afresh, so a trip's id holds only within its day and store.
    table["trip"] = visit + "-" + cells.ids(roles["trip"]) if "trip" in roles else visit


def _merchandising(cells: Cells, column: str) -> pd.Series:
    """Any code above 0 is a yes, and a blank is unknown."""
    remedy = "Write 1 for yes and 0 for no, or set `merchandising: false` in the config"
    codes = cells.rows(~cells.is_missing(column)).numbers(column, remedy)
    return (codes > 0).astype("boolean")


def _check_named_columns(source: Source) -> None:
    """A misspelt optional column, such as the discount, would otherwise go unnoticed."""
    if not (named := [name for _, name in source.columns if name]):
        return
    names = []
    for path in map(Path, filter(None, (getattr(source, key) for key in PATHS))):
        with opened(path, source.format) as file:
            names += column_names(file, path, source.format)
    for name in named:
        find_column(name, names, Path(source.path or ""))


def _read_products(path: Path, source: Source, reading: Reading) -> pd.DataFrame:
    cells = read_cells(path, source.format)
    typed = any(category.product_types for category in source.categories)
    needed = ["product", "category", "brand", *["product_type"] * typed]
    roles = _roles(list(cells.frame), _PRODUCT_ROLES, needed, source, path)
    count, blank = len(cells.frame), cells.blank_rows()
    cells = cells.rows(~blank)
    names = {"category": "product_category", "product_type": "product_type", "brand": "label"}
    table = pd.DataFrame(
        {new: cells.text(roles[role]) for role, new in names.items() if role in roles}
    )
    table = table.assign(product=cells.ids(roles["product"]), volume=float("nan"))
    if column := roles.get("volume"):
        volume = cells.try_numbers(column)
        table["volume"] = volume.where(volume > 0)
    repeated, ledger = table.duplicated(), reading.ledgers[PRODUCTS]
    conflict = table["product"].duplicated() & ~repeated
    cells.require(roles["product"], ~conflict, "a new id", "Give each product one row")
    ledger.count(int(blank.sum()), dropped_as="Empty row")
    ledger.count(int(repeated.sum()), dropped_as="Repeated row")
    ledger.count(int((~repeated).sum()))
    reading.note(path, PRODUCTS, count, int((~repeated).sum()))
    classified = classify(table[~repeated], source.categories, str(path))
    return classified[["product", "category", "brand", "volume"]]


def _roles(
    names: Sequence[str],
    usual: Mapping[str, str],
    needed: Sequence[str],
    source: Source,
    path: Path,
) -> dict[str, str]:
    """A name in the config applies to those of the files that have such a column."""
    absent = {
        r: None for r, name in source.columns if name and headings([name], path)[0] not in names
    }
    columns = source.columns.model_copy(update=absent)
    columns = columns.model_copy(update={"date": columns.date or columns.period})
    if "date" in usual and (counting := source.table.time_unit):
        usual = {**usual, "date": f"{counting} {usual['date']} day period"}
    roles, _ = find_roles(names, usual, columns, path)
    if "spend" in usual and source.prices_path:  # the named price may be the store prices' alone
        plain, _ = find_roles(names, usual, columns.model_copy(update={"price": None}), path)
        roles = plain if "spend" in plain else roles
    require_roles(roles, needed, names, path, flags=False)
    return roles


@contextmanager
def _rows(
    path: Path,
    unit: str,
    usual: Mapping[str, str],
    needed: Sequence[str],
    source: Source,
    reading: Reading,
) -> Iterator[tuple[Cells, dict[str, str], pd.DataFrame]]:
    """Yields the rows of the study's products, and a table for the caller to complete."""
    with opened(path, source.format) as file:
        if file.text:
            rows = scan.delimited(file.content, path, file.text)
        else:
            if file.kind == "Parquet":
                relation = reading.db.sql(f"FROM read_parquet({scan.file_literal(file.content)})")
            else:
                relation = reading.db.from_df(
                    read_opened(file, path, source.format).frame.astype(str)
                )
            reading.db.register("user_table", relation)
            names = headings(relation.columns, path)
            renamed = f"(FROM user_table AS renamed({', '.join(map(scan.identifier, names))}))"
            rows = scan.Scan(path, names, renamed, header_row=int(file.kind == "Excel"))
        roles = _roles(rows.columns, usual, needed, source, path)
        column = {role: scan.identifier(name) for role, name in roles.items()}
        cell = ", ".join(f"{name} AS cell_{role}" for role, name in column.items())
        text = "nullif(regexp_replace(trim({}::VARCHAR), '^(\\d+)\\.0$', '\\1'), '')"
        numbered = f"""(
            SELECT *, {text.format("cell_household") if unit == LINES else "NULL"} AS household
            FROM (
                SELECT row_number() OVER () + {rows.header_row} AS number, {cell} FROM {rows.rows}
            ) LEFT JOIN products ON {text.format("cell_product")} = product)"""
        empty = " AND ".join(f"{text.format(f'cell_{role}')} IS NULL" for role in roles)
        drops = {"Empty row": empty, **PRODUCT_DROPS}
        if unit == LINES:
            drops["No household, as without a loyalty card"] = "household IS NULL"
        with reading.file(unit, rows, {}):
            kept = (
                reading.db.table(reading.filter(numbered, drops))
                .df()
                .set_index("number")
                .sort_index()
            )
            if kept.empty:
                reading.ledgers[unit].require_some(needed=True)
            frame = pd.DataFrame({name: kept[f"cell_{role}"] for role, name in roles.items()})
            cells = as_cells(frame, path, source.format, file, file.description)
            table = _sales(cells, roles, source).join(
                kept[["product", "category", "brand", "volume"]]
            )
            yield cells, roles, table
            reading.db.register("sales", table)
            reading.add("sales", {})
            if unit == LINES and source.demand:
                roles = {role: roles[role] for role in _TRIP_ROLES if role in roles}
                cell = ", ".join(f"cell_{role} AS {column[role]}" for role in roles)
                frame = reading.db.sql(f"""
                    SELECT min(number) AS "(row)", {cell} FROM {numbered}
                    WHERE household NOTNULL GROUP BY ALL ORDER BY ALL""").df()
                cells = as_cells(
                    frame.set_index("(row)"), path, source.format, file, file.description
                )
                _add_trip(trips := _sales(cells, roles, source), cells, roles, source)
                reading.db.register("visits", trips.assign(store=trips.get("store")))
                reading.add_trips("visits", {})


def _sales(cells: Cells, roles: dict[str, str], source: Source) -> pd.DataFrame:
    table = pd.DataFrame({"week": days_of(cells, roles["date"], source)})
    table["units"] = cells.numbers(roles["units"]) if "units" in roles else 1.0
    if "store" in roles:
        table["store"] = cells.text(roles["store"])
    return table
