"""The square roots of linked covariances, aligned with those that the warm-up found.

square_roots.py explains why the root matters. When a covariance changes, the root F that disturbs
the likelihood least is the one that keeps F' H dF symmetric, for the information H of all
households. The formula there meets that only near zero correlations, and loadings are far from
zero. These roots meet it around a reference, the warm-up's mean Cholesky factor L0:

    root = L U Q,    Q' = I + (B - B') / (w_j + w_k) made orthogonal,    B = U' L0' H L U

where U and w are the eigenvectors and eigenvalues of L0' H L0. Any U and any Q leave the sampler
exact, so the reference affects only its speed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from hdflogit.inference.structured.covariance.interface import Roots
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import NonCentred
from hdflogit.models import linalg

# Times the root of the number of households, and added to each eigenvalue. Choices say little
# about a direction below it, whose scale may then stray far from the reference's.
FLOOR = 0.5


class Alignment(NamedTuple):
    """The roots' reference. Its arrays are [group, coefficient, coefficient], unless marked."""

    reference: jax.Array  # L0, a moving average
    axes: jax.Array  # U, from the best informed down
    projection: jax.Array  # U' L0' H
    eigenvalues: jax.Array  # [group, coefficient], with the floor


class AlignedRoots(Roots):
    suits_shift = True

    def __init__(self, fisher: FisherInformation, groups: Sequence[slice]) -> None:
        super().__init__(groups)
        self._information, self._floor = fisher.total, FLOOR * fisher.by_household.shape[-1] ** 0.5

    def first_alignment(self) -> Alignment | None:
        """The alignment before any warm-up, under which each root is the Cholesky factor."""
        eye = np.tile(np.eye(len(self._information)), (len(self.groups), 1, 1))
        return Alignment._make([0 * eye, eye, 0 * eye, np.ones(eye.shape[:2])])

    def realigned(
        self, alignment: Alignment, transform: NonCentred, share: jax.Array, renew: jax.Array | bool
    ) -> Alignment:
        """Moves the reference by that share towards this transform. The rest follows on `renew`."""
        reference = alignment.reference + share * (
            self.scale_trils(transform) - alignment.reference
        )

        def renewed() -> Alignment:
            axes = linalg.eigenvectors(reference.mT @ self._information @ reference)[..., ::-1]
            projection = (reference @ axes).mT @ self._information
            eigenvalues = linalg.diagonal(projection @ reference @ axes)
            return Alignment(reference, axes, projection, eigenvalues + self._floor)

        return jax.lax.cond(renew, renewed, lambda: alignment._replace(reference=reference))

    def transform(self, transform: NonCentred, alignment: Alignment) -> NonCentred:
        along_axes = self.scale_trils(transform) @ alignment.axes
        return self.with_roots(transform, along_axes @ _turn(along_axes, alignment).mT)

    def rotations(self, transform: NonCentred, alignment: Alignment) -> jax.Array:
        return _turn(self.scale_trils(transform) @ alignment.axes, alignment) @ alignment.axes.mT


def _turn(along_axes: jax.Array, alignment: Alignment) -> jax.Array:
    """The rotations Q' [group, coefficient, coefficient] of the formula above, from L U."""
    seen, eigenvalues = alignment.projection @ along_axes, alignment.eigenvalues[..., None]
    angles = (seen - seen.mT) / (eigenvalues + eigenvalues.mT)
    return linalg.orthogonalised(np.eye(seen.shape[-1]) + angles)
