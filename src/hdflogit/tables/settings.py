"""The settings that say what a table's columns mean."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field

from hdflogit.formats.settings import FileFormat
from hdflogit.support.keywords import take
from hdflogit.support.settings import Coding, PeriodUnit, Settings, Weekday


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
    units: str | None = None  # in receipts too
    # In receipts, and their tables of products and store prices
    product: str | None = None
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


class TableReading(Settings):
    """What a fitted table did not say about itself. A fit stores it, to read new tables alike."""

    columns: Columns = Columns()
    table: TableLayout = TableLayout()
    first_date: date | None = None
    week_start: Weekday | None = None  # None is Monday
    wide: bool = False


class Fitted(Settings):
    """What a fit looks for in a new table, which may be too small to show what its columns are."""

    covariates: tuple[str, ...]
    text: tuple[str, ...]  # those of the covariates that have levels
    brands: tuple[str, ...]
    reading: TableReading
    any_alternative: bool = False  # whether it can score alternatives beyond its `brands`
    # By covariate, each category and brand that never had it.
    lacking: dict[str, tuple[tuple[str, str], ...]] = Field(default={})


class TableOptions(Settings):
    period_unit: PeriodUnit = "quarter"  # unless it is left out, and the table has its own
    first_date: date | None = None
    week_start: Weekday | None = None  # None follows weekly dates, and is otherwise Monday
    no_purchase: bool = False
    # Whether the occasions are trips, which may buy no brand or several. None goes by the table.
    demand: bool | None = None
    ordered: bool = False  # whether the order of occasions is needed, even with no memory
    coding: Coding = Coding()
    columns: Columns = Columns()
    format: FileFormat = FileFormat()
    table: TableLayout = TableLayout()
    fitted: Fitted | None = None  # if the table is put to a fit, and is not to be fitted itself

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], source: str, **rest: Any) -> Self:
        """From the flat keywords of the Python interface, which are the command line's flags."""
        left = dict(keywords)
        values: dict[str, Any] = {
            "format": take(FileFormat, left),
            "table": take(TableLayout, left),
        }
        plain = ("period_unit", "first_date", "week_start", "no_purchase", "demand")
        values |= {name: left.pop(name) for name in plain if name in left}
        return cls.parse(rest | values | {"columns": left}, source)
