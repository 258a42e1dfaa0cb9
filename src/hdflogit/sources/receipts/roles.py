"""Finds the column that plays each role in receipts, products, store prices and promotions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hdflogit.formats.opening import headings, read_cells
from hdflogit.sources.settings import Source
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.tables.fields.roles import (
    CATEGORY,
    CHOICE_ROLES,
    HOUSEHOLD,
    find_column,
    find_roles,
    require_roles,
)

# Each role's usual names, the most telling first, without spaces or punctuation.
_PRODUCT = {"product": "product productid upc ean gtin sku item itemid"}
_SHELF = _PRODUCT | {"store": "store storeid shop", "date": "date purchasedate week"}
_SALE = _SHELF | {"units": "units quantity qty"}
FLAGS = {"display": "display disp", "mailer": "mailer feature feat flyer"}
_PRODUCTS = _PRODUCT | {
    "category": CATEGORY,
    "product_type": "producttype subcategory",
    "brand": "brand",
    "volume": "volume size weight",
}
_LINES = _SALE | {
    "household": HOUSEHOLD.removesuffix(" id"),  # on a receipt, that is the line's own id
    "trip": "trip tripid basket basketid receipt receiptid transactionid",
    "spend": "spend salesvalue sales amount",
    "price": "price unitprice",
    "discount": "discount",
}
_PRICES = _SALE | {
    "price": "price",
    "regular_price": "regularprice",
    "promo": "promo promotion",
    "available": f"{CHOICE_ROLES['available']} instock",
}


def of_products(names: Sequence[str], path: Path, source: Source) -> dict[str, str]:
    by_type = any(category.product_types for category in source.categories)
    needed = ["product", "category", "brand", *["product_type"] * by_type]
    return _found(names, _PRODUCTS, needed, path, source)


def of_lines(names: Sequence[str], path: Path, source: Source) -> dict[str, str]:
    """Of the line's total, `spend`, and its `price` per unit, the result has only one."""
    by_store = source.prices_path or (source.merchandising and source.merchandising_path)
    needed = ["household", "date", "product", "units", *["store"] * bool(by_store)]
    roles = _found(names, _LINES, needed, path, source)
    if source.prices_path:  # the price that the user named may be that of the store prices alone
        totals = {role: usual for role, usual in _LINES.items() if role != "price"}
        plain = _found(names, totals, needed, path, source)
        roles = plain if "spend" in plain else roles
    if "spend" in roles:
        roles.pop("price", None)
    elif "price" not in roles:
        raise InputError(
            f"{path} has no column 'spend'. Name the column of each line's total with "
            f"{setting('columns.spend')}, or that of its price per unit with "
            f"{setting('columns.price')}."
        )
    return roles


def of_prices(names: Sequence[str], path: Path, source: Source) -> dict[str, str]:
    usual = _PRICES | (FLAGS if source.merchandising else {})
    return _found(names, usual, [*_SHELF, "price"], path, source)


def of_listed(names: Sequence[str], path: Path, source: Source) -> dict[str, str]:
    roles = _found(names, _SHELF | FLAGS, list(_SHELF), path, source)
    if not FLAGS.keys() & roles.keys():
        require_roles(roles, list(FLAGS), names, path)
    return roles


def require_named(names: Sequence[str], source: Source) -> None:
    """Refuses a column that the user named and no file has, such as a misspelt discount."""
    named = [name for _, name in source.columns if name]
    if named and source.households_path:
        names = [*names, *read_cells(Path(source.households_path), source.format).frame]
    for name in named:
        find_column(name, list(dict.fromkeys(names)), Path(source.path or ""))


def _found(
    names: Sequence[str],
    usual: Mapping[str, str],
    needed: Sequence[str],
    path: Path,
    source: Source,
) -> dict[str, str]:
    """A column that the user named applies to those of the files that have it."""
    absent = {
        role: None
        for role, name in source.columns
        if name and headings([name], path)[0] not in names
    }
    columns = source.columns.model_copy(update=absent)
    columns = columns.model_copy(update={"date": columns.date or columns.period})
    if "date" in usual and (counting := source.table.time_unit):
        usual = {**usual, "date": f"{counting} {usual['date']} day period"}
    roles, _ = find_roles(names, usual, columns, path)
    require_roles(roles, needed, names, path)
    return roles
