"""The choice table as dense arrays, one set per category."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.panel.design import Category, Design


class Choices(NamedTuple):
    """A category's occasions, sorted by household and period. Ids are positions in the design."""

    household: np.ndarray  # [occasion]
    period: np.ndarray  # [occasion]
    chosen: np.ndarray  # [occasion]
    x: np.ndarray  # [occasion, brand, covariate], in the units of the input; zero if unavailable
    available: np.ndarray  # [occasion, brand]

    def take(self, rows: np.ndarray | slice) -> "Choices":
        return Choices(*(array[rows] for array in self))


def pack(table: pd.DataFrame, design: Design) -> list[Choices]:
    return [
        _pack_category(table[table["category"] == category.name], design, category)
        for category in design.categories
    ]


def training_part(choices: Sequence[Choices], design: Design) -> list[Choices]:
    return [c.take(c.period < len(design.train_periods)) for c in choices]


def content_hash(choices: Sequence[Choices], design: Design) -> str:
    """Equal for tables with equal content, whatever their file type and row order."""
    # That part decides no draw, and checkpoints of format 1 were hashed without it.
    described = design.model_dump_json(exclude={"first_stages": {"__all__": {"coarser"}}})
    digest = hashlib.sha256(described.encode())
    for category in choices:
        for array in category:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def positions(rows: pd.DataFrame, design: Design, brands: Sequence[str]) -> list[np.ndarray]:
    """Of each of a category's rows: its household, period, occasion and brand."""
    household = _places(rows["household"], design.households)
    period = pd.Index(design.periods).get_indexer(rows["period"])
    keys = {"household": household, "period": period, "id": rows["occasion"].astype(str).array}
    # An occasion's rows mostly stand together, so only the first of each run is sorted.
    first = np.ones(len(rows), bool)
    first[1:] = np.any([own[1:] != own[:-1] for own in keys.values()], axis=0)
    runs = pd.DataFrame({name: own[first] for name, own in keys.items()})
    occasion = runs.groupby(list(keys), sort=True).ngroup().to_numpy()[first.cumsum() - 1]
    return [household, period, occasion, _places(rows["brand"], brands)]


def _places(names: pd.Series, known: Sequence[str]) -> np.ndarray:
    """Looks each distinct name up once, which is many times as fast."""
    codes, distinct = pd.factorize(names)
    return pd.Index(known).get_indexer(distinct)[codes]


def _pack_category(rows: pd.DataFrame, design: Design, category: Category) -> Choices:
    brands = category.brands
    household, period, occasion, brand = positions(rows, design, brands)
    count = occasion.max(initial=-1) + 1

    x = np.zeros((count, len(brands), len(design.covariates)))
    x[occasion, brand] = rows[list(design.covariates)].to_numpy(float)
    available = np.zeros((count, len(brands)), bool)
    available[occasion, brand] = True
    if category.typical_offer:
        x[available[:, -1], -1] += category.typical_offer
    bought = np.flatnonzero(rows["chosen"] == 1)
    bought = bought[np.argsort(occasion[bought])]
    return Choices(
        household=household[bought].astype(np.int32),
        period=period[bought].astype(np.int32),
        chosen=brand[bought].astype(np.int32),
        x=x,
        available=available,
    )
