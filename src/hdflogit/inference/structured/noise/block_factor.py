"""Square roots of linked covariances, in a form whose size grows in step with the categories."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models.indexing import Selection, repeated


class Blocks(NamedTuple):
    """Lays the coefficients out as [block, slot], with a block for each category, and padding."""

    sizes: tuple[int, ...]  # the coefficients of a block follow one another

    @property
    def used(self) -> np.ndarray:
        """[block, slot]: whether it holds a coefficient."""
        return np.arange(max(self.sizes)) < np.array(self.sizes)[:, None]

    def padded(self, array: Any, axis: int = -1) -> jax.Array:
        """With its axis of coefficients made two, and zeros for the padding."""
        axis %= array.ndim
        slots = self._slots().reversed().of(array, axis)
        return slots.reshape(*array.shape[:axis], *self.used.shape, *array.shape[axis + 1 :])

    def unpadded(self, array: jax.Array) -> jax.Array:
        """From [group, block, slot, column] to [group, coefficient, column]."""
        return self._slots().of(array.reshape(len(array), self.used.size, array.shape[-1]), 1)

    def diagonal(self, blocks: jax.Array) -> jax.Array:
        """From [group, block, slot, slot] to block-diagonal [group, coefficient, coefficient]."""
        entries = self._entries().of(blocks.reshape(len(blocks), -1), 1)
        return entries.reshape(len(blocks), sum(self.sizes), -1)

    def of_diagonal(self, matrix: Any) -> jax.Array:
        """The reverse, which leaves out all that lies outside the blocks."""
        entries = self._entries().reversed().of(matrix.reshape(len(matrix), -1), 1)
        return entries.reshape(len(matrix), *self.used.shape, -1)

    def _slots(self) -> Selection:
        return Selection.among(self.used.size, np.flatnonzero(self.used))

    def _entries(self) -> Selection:
        (block, slot), width = np.nonzero(self.used), max(self.sizes)
        places = (block * width + slot)[:, None] * width + slot
        return Selection.among(
            self.used.size * width, np.where(block[:, None] == block, places, -1)
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BlockFactor:
    """For each group of rows, a block-triangular matrix F that turns noise into values:

        F[b, b] = within[b],    F[b, earlier] = loadings[b] gains[earlier]'

    It is a Kalman filter over the categories. The noise of each adds, through its gains, to an
    estimate of the household's scores, on which the later categories load.
    """

    within: jax.Array  # [group, block, slot, slot]
    loadings: jax.Array  # [group, block, slot, kind]
    gains: jax.Array  # likewise
    blocks: Blocks = field(metadata={"static": True})
    rows: tuple[int, ...] = field(metadata={"static": True})  # how many each group has

    def dense(self) -> jax.Array:
        """[row, coefficient, coefficient]"""
        block, unpadded = np.nonzero(self.blocks.used)[0], self.blocks.unpadded
        below = jnp.where(
            block[:, None] > block, unpadded(self.loadings) @ unpadded(self.gains).mT, 0
        )
        return repeated(below + self.blocks.diagonal(self.within), self.rows)
