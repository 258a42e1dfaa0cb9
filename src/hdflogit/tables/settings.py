"""The settings that say what a table's columns mean."""

from datetime import date
from typing import Literal

from hdflogit.formats.settings import FileFormat
from hdflogit.support.settings import Coding, PeriodUnit, Settings


class Columns(Settings):
    """The column that plays each role, where its name does not tell."""

    household: str | None = None
    category: str | None = None
    brand: str | None = None
    date: str | None = None
    price: str | None = None
    promo: str | None = None
    # In choice tables
    occasion: str | None = None
    period: str | None = None
    chosen: str | None = None
    available: str | None = None
    order: str | None = None
    # In receipts, and their tables of products and store prices
    product: str | None = None
    units: str | None = None
    spend: str | None = None
    discount: str | None = None
    trip: str | None = None
    store: str | None = None
    product_type: str | None = None
    volume: str | None = None
    regular_price: str | None = None
    display: str | None = None
    mailer: str | None = None


class TableLayout(Settings):
    covariates: tuple[str, ...] | None = None
    alternatives: tuple[str, ...] | None = None
    time_unit: Literal["day", "week"] | None = None


class TableOptions(Settings):
    period_unit: PeriodUnit = "quarter"
    first_date: date | None = None
    no_purchase: bool = False
    ordered: bool = False  # whether the order of occasions is needed, even with no habit
    coding: Coding = Coding()
    columns: Columns = Columns()
    format: FileFormat = FileFormat()
    table: TableLayout = TableLayout()
