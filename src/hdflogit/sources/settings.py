"""The settings that describe a scanner delivery."""

from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from hdflogit.formats.settings import FileFormat
from hdflogit.support.settings import Settings, Weekday
from hdflogit.tables.settings import Columns, TableLayout


class SourceCategory(Settings):
    """Which of a source's products make up a category, and how they group into brands."""

    model_config = ConfigDict(coerce_numbers_to_str=True)  # module codes look like numbers

    name: str = Field(min_length=1)
    product_category: str = ""
    product_types: tuple[str, ...] = ()  # all of them, if empty
    brands: dict[str, tuple[str, ...]] = Field(default={})
    stub_name: str | None = None


PATHS = ("path", "products_path", "prices_path", "merchandising_path", "households_path")
SourceName = Literal["journey", "dunnhumby", "iri", "nielsen", "receipts", "simulated", "table"]


class Source(Settings):
    """All that a reader of purchases needs."""

    source: SourceName
    path: str | None = None
    products_path: str | None = None
    prices_path: str | None = None
    merchandising: bool = False
    merchandising_path: str | None = None
    households_path: str | None = None
    demand: bool | None = None  # whether trips that bought in none of the categories are needed
    years: tuple[int, int] | None = None
    brand_column: str = "L5"
    week_start: Weekday | None = None  # None follows the data
    # Whether the amounts on receipts are net of the discounts. With None, the data decide.
    discounts: Literal["included", "excluded"] | None = None
    # What the column of discounts is a sum or a share of. With None, the data decide.
    discount_basis: Literal["line", "unit", "percent", "fraction"] | None = None
    reconcile: bool = True  # whether offers that disagree with the receipts are refused
    # The household ids that stand for nobody. With None, an id that looks like one is refused.
    anonymous_ids: tuple[str, ...] | None = None
    sample: float | None = Field(default=None, gt=0, le=1)  # the share of households to read
    categories: tuple[SourceCategory, ...]
    columns: Columns = Columns()
    format: FileFormat = FileFormat()
    table: TableLayout = TableLayout()

    @field_validator(*PATHS)
    @classmethod
    def _from_home(cls, path: str | None) -> str | None:
        return str(Path(path).expanduser()) if path else None

    @field_validator("anonymous_ids", mode="before")
    @classmethod
    def _as_text(cls, ids: object) -> object:
        """Ids are text, but a config or a call may give one alone, or give them as numbers."""
        ids = [ids] if isinstance(ids, str | int) else ids
        return tuple(map(str, ids)) if isinstance(ids, list | tuple | set) else ids
