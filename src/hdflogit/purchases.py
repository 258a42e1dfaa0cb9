"""The Python interface's ways from purchases to a table: a user's receipts, and the examples."""

import logging
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import gettempdir
from typing import Any, TypeAlias

import pandas as pd

from hdflogit.panel.account import left_out, understood
from hdflogit.panel.arguments import as_files
from hdflogit.panel.keywords import Category
from hdflogit.panel.rules import CategoryRule
from hdflogit.panel.trip_table import panel_of, read_trips
from hdflogit.sources.journey import as_an_export
from hdflogit.support.callers import called_from
from hdflogit.tables.columns import MADE_FROM, PURCHASES
from hdflogit.tables.known_periods import KnownPeriods

Table: TypeAlias = pd.DataFrame | str | Path
EXAMPLE_CATEGORY, EXAMPLE_BRANDS = "Paper towels", 4

log = logging.getLogger(__name__)


def example_choices(*categories: str) -> pd.DataFrame:
    """Real choices to try a model on: a year of paper towels from dunnhumby's Complete Journey.

    It is a choice table with four brands, `price` per package, `promo`, and a fortnight to a
    period. Name any of the Journey's `categories`, such as "Bath tissues", to have those instead.
    The data is installed with hdflogit, so this needs no network.
    """
    with called_from("python"):
        panel = panel_of(
            categories or [EXAMPLE_CATEGORY],
            {"max_brands": EXAMPLE_BRANDS, "merchandising": False},
            Path(gettempdir()),
            source="journey",
            demand=False,
            period_unit="fortnight",
        )
    log.info("Left out: %s", left_out(panel))
    table = panel.choices.drop(columns="filled").assign(**{MADE_FROM: PURCHASES})
    return KnownPeriods("fortnight", panel.calendar["week"].min().date()).noted_on(table)


def example_receipts() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The Complete Journey's 1.5 million receipt lines and its products, for `read_receipts`."""
    return as_an_export()


def read_receipts(
    receipts: Table,
    products: Table,
    categories: Category | Iterable[Category],
    *,
    store_prices: Table | None = None,
    promoted_products: Table | None = None,
    households: Table | None = None,
    max_brands: int = CategoryRule.model_fields["max_brands"].default,
    **options: Any,
) -> pd.DataFrame:
    """Turns a retailer's receipts into a table of trips, which `fit` takes as it is.

    `categories` are values of the products' column `category`, or dictionaries such as a study's
    config has. Give all of the receipts, since a trip that bought nothing in a category says much
    about its demand. `promoted_products` lists displays and mailers, and `households` holds the
    columns that `traits` and `weights` name. The `options` are the flags of `hdflogit receipts`,
    such as `household="card"`, `time_unit="day"` or `pricing="volume"`, and their defaults are a
    study's. A warning counts the rows that are left out.

    Returns a row for each trip and brand on offer: `household, category, occasion, date,
    trip_order, brand, chosen, units_bought, price, regular_price, promo`, any `display`, `mailer`,
    `volume_per_package` and traits, and `made_from`. The date is the week's first day, and
    `made_from` tells `fit` that the prices are ours, and are to be relative.
    `pd.DataFrame(table.attrs["reconciliation"])` sets the table beside the receipts' totals, and
    `attrs` holds `conventions` and `dropped` likewise.
    """
    optional = {
        "store_prices": store_prices,
        "promoted_products": promoted_products,
        "households": households,
    }
    tables = {"receipts": receipts, "products": products}
    tables |= {name: table for name, table in optional.items() if table is not None}
    if isinstance(categories, str | Mapping) or not isinstance(categories, Iterable):
        categories = [categories]
    with called_from("python"), as_files(tables) as (paths, scratch):
        table, panel = read_trips(categories, options | paths | {"max_brands": max_brands}, scratch)
        log.info("\n".join(understood(panel, table)))
    for notice in panel.notices:
        warnings.warn(notice, stacklevel=2)
    if dropped := left_out(panel):
        warnings.warn(f"Left out: {dropped}", stacklevel=2)
    return table
