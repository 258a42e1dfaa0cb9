"""The Python interface's ways from purchases to a table: a user's receipts, and the examples."""

import logging
import warnings
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import pandas as pd

from hdflogit.formats.settings import FileFormat
from hdflogit.panel.in_memory import choices_from, trips_from
from hdflogit.sources.journey import as_an_export
from hdflogit.sources.settings import Source
from hdflogit.support.errors import InputError

Table: TypeAlias = pd.DataFrame | str | Path
EXAMPLE_CATEGORY, EXAMPLE_BRANDS = "Paper towels", 4


def example_choices(*categories: str) -> pd.DataFrame:
    """Real choices to try a model on: a year of paper towels from dunnhumby's Complete Journey.

    It is a choice table with four brands, `price` per package, `promo`, and a fortnight to a
    period. Name any of the Journey's `categories`, such as "Bath tissues", to have those instead.
    The data is installed with hdflogit, so this needs no network.
    """
    named = _named(categories or [EXAMPLE_CATEGORY])
    source = Source.parse({"source": "journey", "categories": named}, "The call")
    table, dropped = choices_from(source, EXAMPLE_BRANDS, "fortnight")
    logging.getLogger(__name__).info("Dropped %s", _described(dropped))
    return table


def example_receipts() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The Complete Journey's 1.5 million receipt lines and its products, for `read_receipts`."""
    return as_an_export()


def read_receipts(
    receipts: Table,
    products: Table,
    categories: str | Iterable[str],
    *,
    store_prices: Table | None = None,
    max_brands: int = 6,
    **options: Any,
) -> pd.DataFrame:
    """Turns a retailer's receipts into a table of trips, which `fit` takes as it is.

    `categories` are values of the products' column `category`. Give all of the receipts, since a
    trip that bought nothing in a category says much about its demand. The `options` name columns
    and formats, such as `household="card"` or `date_order="dmy"`. Prices are per package, and
    follow a study's default rules. A warning counts the rows that are left out.

    Returns a row for each trip and brand on offer: `household, category, occasion, date,
    trip_order, brand, chosen, units_bought, price, promo, made_from`. The date is the week's
    Monday, and `made_from` tells `fit` that the prices are ours, and are to be relative.
    """
    format = {name: options.pop(name) for name in FileFormat.model_fields if name in options}
    values: dict[str, Any] = {
        "source": "receipts",
        "demand": True,
        "format": format,
        "columns": options,
    }
    values["categories"] = _named([categories] if isinstance(categories, str) else categories)
    given = {
        "path": ("receipts", receipts),
        "products_path": ("products", products),
        "prices_path": ("store_prices", store_prices),
    }
    with TemporaryDirectory(prefix="hdflogit-") as scratch:
        for key, (name, table) in given.items():
            values[key] = None if table is None else _as_file(table, Path(scratch, name))
        try:
            trips, dropped = trips_from(Source.parse(values, "The call"), max_brands)
        except InputError as error:  # a DataFrame is named by its argument, and not by its copy
            raise InputError(str(error).replace(f"{scratch}/", "")) from None
    if described := _described(dropped):
        warnings.warn(f"Left out: {described}", stacklevel=2)
    return trips


def _named(categories: Iterable[str]) -> list[dict[str, str]]:
    if not (names := dict.fromkeys(categories)):
        raise InputError("No category is named. Name at least one.")
    return [{"name": name} for name in names]


def _as_file(table: Table, scratch: Path) -> str:
    """The readers scan files, so a DataFrame becomes one."""
    if not isinstance(table, pd.DataFrame):
        if not Path(table).expanduser().is_file():
            raise InputError(f"There is no file {table}. Check the path of the {scratch.name}.")
        return str(table)
    mixed = [name for name, kind in table.dtypes.items() if kind == "object"]
    table.astype(dict.fromkeys(mixed, "string")).rename(columns=str).to_parquet(
        scratch, index=False
    )
    return str(scratch)


def _described(dropped: pd.DataFrame) -> str:
    steps = dropped[dropped["rows_dropped"] > 0].itertuples()
    return ", ".join(f"{s.rows_dropped:,} {s.unit} ({s.reason.lower()})" for s in steps)
