"""The places at which every draw records beta, so that its convergence can be graded."""

import math
from typing import NamedTuple

import numpy as np

from hdflogit.design.design import Design
from hdflogit.models.model import Model

GRADED_CELLS = 1000


class Cells(NamedTuple):
    """Each field is [cell], and holds positions in the design."""

    category: np.ndarray
    household: np.ndarray
    coefficient: np.ndarray
    period: np.ndarray

    def padded(self, model: Model) -> "Cells":
        """To a number that no seed changes, so that every seed finds the same compiled program.

        Where categories are sampled apart, the seed decides how many of the cells fall to each.
        """
        spare = min(GRADED_CELLS, math.prod(_shape(model.design))) - len(self.period)
        return Cells._make(np.pad(index, (0, spare)) for index in self)


def seeded_cells(design: Design, seed: int) -> Cells:
    """Sorted by coefficient, so that the cells of separately sampled categories join in order."""
    count = math.prod(_shape(design))
    picked = np.random.default_rng(seed).choice(count, min(GRADED_CELLS, count), replace=False)
    coefficient, household, period = np.unravel_index(np.sort(picked), _shape(design))
    category = design.coefficients()["category_index"].to_numpy()[coefficient]
    return Cells(category, household, coefficient, period)


def _shape(design: Design) -> tuple[int, int, int]:
    return design.size, len(design.households), len(design.train_periods)
