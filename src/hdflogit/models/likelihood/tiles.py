"""Packs choices into the tiles that kernel.h describes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, scaled_terms

TILE = 8
PERIOD_SHIFT = 16


class Tiles(NamedTuple):
    shapes: np.ndarray
    tile_counts: np.ndarray
    starts: np.ndarray
    codes: np.ndarray
    values: np.ndarray
    signs: np.ndarray


def pack_tiles(design: Design, choices: Sequence[Choices]) -> Tiles:
    """Tiles run household by household, and within a household category by category."""
    households = len(design.households)
    counts = np.stack([np.bincount(c.household, minlength=households) for c in choices], axis=1)
    tile_counts = -(-counts // TILE)
    rows = [
        _value_rows(c._replace(x=scaled_terms(c, design, index))) for index, c in enumerate(choices)
    ]
    widths = np.array([row.shape[1] for row in rows])
    code_starts, code_total = _offsets(tile_counts * TILE)
    value_starts, value_total = _offsets(tile_counts * TILE * widths)

    codes = np.zeros(_padded(code_total), np.int32)
    values = np.zeros(_padded(value_total), np.float32)
    for index, (category, row) in enumerate(zip(choices, rows, strict=True)):
        household = category.household
        position = np.arange(len(household)) - np.searchsorted(household, household)
        codes[code_starts[household, index] + position] = (
            (category.period << PERIOD_SHIFT) + category.chosen + 1
        )
        tile, lane = np.divmod(position, TILE)
        first = value_starts[household, index] + tile * TILE * widths[index] + lane
        values[first[:, None] + TILE * np.arange(widths[index])] = row

    shapes = [
        (
            len(category.brands),
            design.span(index).start,
            not choices[index].available.all(),
            len(category.scales),
            category.first_intercept,
        )
        for index, category in enumerate(design.categories)
    ]
    return Tiles(
        shapes=np.array(shapes, np.int32),
        tile_counts=tile_counts.astype(np.int32),
        starts=np.stack([code_starts[:, 0], value_starts[:, 0]], axis=1),
        codes=codes,
        values=values,
        signs=design.signs.astype(np.float32),
    )


def _value_rows(choices: Choices) -> np.ndarray:
    occasions, brands, covariates = choices.x.shape
    x = choices.x.reshape(occasions, brands * covariates)
    if choices.available.all():
        return x
    return np.hstack([x, np.where(choices.available, 0.0, -np.inf)])


def _padded(size: int) -> int:
    """To one of four sizes in each doubling, so that similar data shares a compiled program."""
    step = 2 ** max(size.bit_length() - 3, 0)
    return -(-size // step) * step


def _offsets(sizes: np.ndarray) -> tuple[np.ndarray, int]:
    ends = np.cumsum(sizes, dtype=np.int64).reshape(sizes.shape)
    return ends - sizes, int(ends[-1, -1])
