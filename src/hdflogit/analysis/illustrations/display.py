"""Which categories and brands the figures single out."""

from collections.abc import Sequence

import pandas as pd
from pydantic import Field

from hdflogit.design.design import Design
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Settings


class Focus(Settings):
    category: str | None
    brand: str | None


class ShadedEvent(Settings):
    label: str
    first_period: int
    last_period: int


class Display(Settings):
    paths: Focus
    elasticities: Focus
    correlation_categories: tuple[str, ...]
    purchase_bin: int | None = Field(ge=1)
    events: tuple[ShadedEvent, ...]


def resolve(display: Display, table: pd.DataFrame, design: Design) -> Display:
    """Fills what is unset: as in the paper where the data allows, and otherwise the largest."""
    sizes = table.groupby("category")["chosen"].sum().sort_values(ascending=False, kind="stable")
    names = list(sizes.index)
    for name in display.correlation_categories:
        _require(name, names, "correlation_categories")
    paper_pair = [name for name in ("Paper towels", "Toilet tissue") if name in names]
    pair = tuple(dict.fromkeys(paper_pair + names))[:2]
    return display.model_copy(
        update={
            "paths": _focus(display.paths, "Coffee", names, design, "paths"),
            "elasticities": _focus(display.elasticities, "Soda", names, design, "elasticities"),
            "correlation_categories": display.correlation_categories or pair,
        }
    )


def _focus(focus: Focus, in_paper: str, names: list[str], design: Design, key: str) -> Focus:
    category = focus.category or (in_paper if in_paper in names else names[0])
    _require(category, names, f"{key}.category")
    brands = design.categories[design.index(category)].brands
    brand = focus.brand or brands[1]
    # The reference brand has no intercept, and so no path to show.
    _require(brand, brands[1:] if key == "paths" else brands, f"{key}.brand")
    return Focus(category=category, brand=brand)


def _require(name: str, allowed: Sequence[str], key: str) -> None:
    if name not in allowed:
        raise InputError(
            f"display.{key} in the config cannot be '{name}'. Choose from: {', '.join(allowed)}."
        )
