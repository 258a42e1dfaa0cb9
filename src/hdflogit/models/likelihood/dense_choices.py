"""Packs the choices into the dense arrays that the JAX likelihood works on.

Categories of about the same size are padded to one shape and form a group, so that the program
does not grow with their number. Categories of very different sizes stay in groups of their own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, scaled_terms
from hdflogit.models.indexing import Selection
from hdflogit.models.layout import most_choices_in_group, most_padding

LANES = 8


class DenseChoices(NamedTuple):
    """A group's choices in tiles. A tile holds up to LANES choices of one household and category.

    The terms are the slopes and then the intercepts, which belong to the last brands. Padding adds
    nothing: a spare term has no coefficient, a spare brand is never available, and a spare lane
    offers only the brand that it chooses.
    """

    household: np.ndarray  # [tile]
    member: np.ndarray  # [tile]: the category's position in the group
    period: np.ndarray  # [lane, tile]
    chosen: np.ndarray  # [lane, tile]
    x: np.ndarray  # [brand, slope, lane, tile], scaled
    available: np.ndarray  # [brand, lane, tile]


class Group(NamedTuple):
    choices: DenseChoices
    categories: Selection  # the members
    coefficients: Selection  # [term and member]
    signs: np.ndarray | None  # [slope, member], if any of the group's coefficients has a sign


class Widths(NamedTuple):
    slopes: int
    without_intercept: int  # brands
    with_intercept: int

    @classmethod
    def of(cls, design: Design, categories: Sequence[int]) -> "Widths":
        """The least that hold each of these categories."""
        members = [design.categories[index] for index in categories]
        return cls(
            max(len(member.scales) for member in members),
            max(member.first_intercept for member in members),
            max(len(member.brands) - member.first_intercept for member in members),
        )

    @property
    def brands(self) -> int:
        return self.without_intercept + self.with_intercept

    @property
    def numbers_per_choice(self) -> int:
        return (1 + self.slopes) * self.brands


def group_categories(design: Design, training: Sequence[Choices]) -> list[list[int]]:
    """Few groups, none of which padding makes more than `most_padding` times as large."""

    def choices(categories: Sequence[int]) -> int:
        return sum(len(training[index].chosen) for index in categories)

    def numbers(categories: Sequence[int]) -> int:
        return choices(categories) * Widths.of(design, categories).numbers_per_choice

    def may_join(categories: Sequence[int]) -> bool:
        unpadded = sum(numbers([index]) for index in categories)
        compact = numbers(categories) <= most_padding() * unpadded
        return compact and choices(categories) <= most_choices_in_group()

    groups: list[list[int]] = []
    every = range(len(training))
    for index in sorted(every, key=lambda index: -Widths.of(design, [index]).numbers_per_choice):
        if groups and may_join([*groups[-1], index]):
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups


def pack_group(
    design: Design, training: Sequence[Choices], categories: Sequence[int], dtype: type
) -> Group:
    """The tiles run category by category, and within a category household by household."""
    widths, parts = Widths.of(design, categories), []
    coefficients = np.full((widths.slopes + widths.with_intercept, len(categories)), -1, np.int32)
    for member, category in enumerate(categories):
        slopes, span = len(design.categories[category].scales), design.span(category)
        terms = np.r_[:slopes, widths.slopes : len(coefficients)][: span.stop - span.start]
        coefficients[terms, member] = np.arange(span.start, span.stop)
        parts.append(_tiles(design, training[category], category, member, widths, dtype))
    signs: np.ndarray = np.append(design.signs, 0).astype(dtype)[coefficients[: widths.slopes]]
    return Group(
        choices=DenseChoices._make(np.concatenate(a, axis=-1) for a in zip(*parts, strict=True)),
        categories=Selection.among(len(training), categories),
        coefficients=Selection.among(design.size, coefficients),
        signs=signs if signs.any() else None,
    )


def split_households(group: Group, count: int, households: int) -> list[Group]:
    """`count` parts of equal shape, each with that many households, which it numbers from 0."""
    if count == 1:
        return [group]
    part, household = np.divmod(group.choices.household, households)
    tiles, pieces = np.bincount(part, minlength=count), []
    for index, filled in enumerate(tiles):
        choices = DenseChoices._make(
            np.pad(a[..., part == index], [(0, 0)] * (a.ndim - 1) + [(0, tiles.max() - filled)])
            for a in group.choices._replace(household=household)
        )
        choices.available[0, :, filled:] = True
        pieces.append(group._replace(choices=choices))
    return pieces


def _tiles(
    design: Design, choices: Choices, category: int, member: int, widths: Widths, dtype: type
) -> DenseChoices:
    owner, (_, brands, slopes) = choices.household, choices.x.shape
    counts = -(-np.bincount(owner, minlength=len(design.households)) // LANES)
    tile, lane = np.divmod(np.arange(len(owner)) - np.searchsorted(owner, owner), LANES)
    tile += (counts.cumsum() - counts)[owner]
    first, tiles = design.categories[category].first_intercept, counts.sum()
    brand = np.r_[:first, widths.without_intercept : widths.brands][:brands]

    period, chosen = np.zeros((2, LANES, tiles), np.int32)
    period[lane, tile], chosen[lane, tile] = choices.period, brand[choices.chosen]
    x = np.zeros((widths.brands, widths.slopes, LANES, tiles), dtype)
    x[brand, :slopes, lane[:, None], tile[:, None]] = scaled_terms(choices, design, category)
    available = np.zeros((widths.brands, LANES, tiles), bool)
    available[0] = True
    available[brand, lane[:, None], tile[:, None]] = choices.available
    household = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return DenseChoices(household, np.full_like(household, member), period, chosen, x, available)
