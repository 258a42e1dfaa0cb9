"""The choice table as dense arrays, one set per category."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.design.design import Category, Design
from hdflogit.design.terms import BRAND, coded
from hdflogit.tables.columns import NO_PURCHASE, ORDER

UNSEEN = "(unseen)"  # a column that a table of offers may have; see Choices


class Choices(NamedTuple):
    """A category's occasions, sorted by household and time. Ids are positions in the design."""

    household: np.ndarray  # [occasion]
    period: np.ndarray  # [occasion]
    chosen: np.ndarray  # [occasion]
    x: np.ndarray  # [occasion, brand, slope], in the units of the input; zero if unavailable
    available: np.ndarray  # [occasion, brand]
    raw: np.ndarray | None = None  # [occasion, brand, covariate], unless those are the terms
    # With loyalty or habit, which are the last slopes:
    trip: np.ndarray | None = None  # [occasion]; equal within a trip
    unseen: np.ndarray | None = None  # [occasion]: whether the purchase before is to be forecast
    may_buy_nothing: bool = False  # which is then the last brand

    @property
    def covariates(self) -> np.ndarray:
        """[occasion, brand, covariate]; text is coded by its place among the levels."""
        return self.x if self.raw is None else self.raw

    def take(self, rows: np.ndarray | slice) -> "Choices":
        return Choices._make(part[rows] if isinstance(part, np.ndarray) else part for part in self)

    def read_only(self) -> "Choices":
        for part in self:
            if isinstance(part, np.ndarray):
                part.flags.writeable = False
        return self


def columns_of(covariates: np.ndarray, design: Design) -> dict[str, np.ndarray]:
    """What terms are evaluated on, from [..., brand, covariate]."""
    columns = dict(zip(design.covariates, np.moveaxis(covariates, -1, 0), strict=True))
    return columns | {BRAND: np.arange(covariates.shape[-2])}


def with_covariates(
    choices: Choices, covariates: np.ndarray, design: Design, category: Category
) -> Choices:
    """The same occasions with other offers. Buying nothing keeps its terms."""
    if not category.terms:
        return choices._replace(x=covariates)
    x, columns, sold = choices.x.copy(), columns_of(covariates, design), len(category.sold)
    for k, term in enumerate(category.terms):
        x[:, :sold, k] = np.where(choices.available, term.of(columns), 0)[:, :sold]
    return choices._replace(x=x, raw=covariates)


def term_slopes(choices: Choices, design: Design, category: int, covariate: str) -> np.ndarray:
    """[term, occasion, brand]: the derivatives of the terms that are `using` the covariate."""
    columns, terms = columns_of(choices.covariates, design), design.slopes(category)
    slopes = [terms[k].slope(columns, covariate) for k in design.using(category, covariate)]
    slopes = [np.where(choices.available, slope, 0) for slope in slopes]
    stacked = np.reshape(slopes, (len(slopes), *choices.available.shape))
    stacked[..., len(design.categories[category].sold) :] = 0
    return stacked


def pack(table: pd.DataFrame, design: Design) -> list[Choices]:
    return [
        _pack_category(table[table["category"] == category.name], design, category)
        for category in design.categories
    ]


def scaled_terms(choices: Choices, design: Design, category: int) -> np.ndarray:
    """`x` as the models see it."""
    return (choices.x - design.gaps(category)) / design.covariate_scales(category)


def training_part(choices: Sequence[Choices], design: Design) -> list[Choices]:
    return [c.take(c.period < len(design.train_periods)) for c in choices]


def content_hash(choices: Sequence[Choices], design: Design) -> str:
    """Equal for tables with equal content, whatever their file type and row order.

    It leaves out what decides no draw, and any field of the design that is at its default. So the
    design can gain a field, and stored fits are still known by their data.
    """
    described = design.model_dump_json(
        exclude={"first_stages": {"__all__": {"coarser"}}}, exclude_defaults=True
    )
    digest = hashlib.sha256(described.encode())
    for category in choices:
        for array in (part for part in category if isinstance(part, np.ndarray)):
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def positions(rows: pd.DataFrame, design: Design, brands: Sequence[str]) -> list[np.ndarray]:
    """Of each of a category's rows: its household, period, occasion and brand."""
    household = places_of(rows["household"], design.households)
    period = pd.Index(design.periods).get_indexer(rows["period"])
    keys = {"household": household, "period": period}
    if design.memory and ORDER in rows:  # later periods may have been added out of order
        keys |= {"period": rows["period"].to_numpy(), ORDER: rows[ORDER].to_numpy()}
    keys["id"] = rows["occasion"].astype(str).array
    # An occasion's rows mostly stand together, so only the first of each run is sorted.
    first = np.ones(len(rows), bool)
    first[1:] = np.any([key[1:] != key[:-1] for key in keys.values()], axis=0)
    runs = pd.DataFrame({name: key[first] for name, key in keys.items()})
    occasion = runs.groupby(list(keys), sort=True).ngroup().to_numpy()[first.cumsum() - 1]
    return [household, period, occasion, places_of(rows["brand"], brands)]


def places_of(names: pd.Series, known: Sequence[str]) -> np.ndarray:
    """Looks each distinct name up once, which is many times as fast."""
    codes, distinct = pd.factorize(names)
    return pd.Index(known).get_indexer(distinct)[codes]


def _pack_category(rows: pd.DataFrame, design: Design, category: Category) -> Choices:
    brands = category.brands
    household, period, occasion, brand = positions(rows, design, brands)
    count = occasion.max(initial=-1) + 1

    covariates = np.zeros((count, len(brands), len(design.covariates)))
    covariates[occasion, brand] = coded(rows, design.covariates, design.levels)
    available = np.zeros((count, len(brands)), bool)
    available[occasion, brand] = True
    bought = np.flatnonzero(rows["chosen"] == 1)
    bought = bought[np.argsort(occasion[bought])]
    choices = Choices(
        household=household[bought].astype(np.int32),
        period=period[bought].astype(np.int32),
        chosen=brand[bought].astype(np.int32),
        x=np.zeros((count, len(brands), len(category.terms))),
        available=available,
        may_buy_nothing=NO_PURCHASE in brands,
    )
    choices = with_covariates(choices, covariates, design, category)
    if category.typical_offer:
        choices.x[available[:, -1], -1] += category.typical_offer
    if not design.memory:
        return choices
    keys = rows.reindex(columns=[ORDER, UNSEEN], fill_value=0).iloc[bought]
    return choices._replace(trip=keys[ORDER].to_numpy(np.int64), unseen=keys[UNSEEN].to_numpy(bool))
