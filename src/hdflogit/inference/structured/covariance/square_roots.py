"""The square roots of the covariances, by which the non-centred update holds the noise still.

Any root serves, since a rotation leaves the noise's prior as it is. Under a triangular one, a
correlation moves only the later of its two coefficients, so it is pinned if that is the better
informed. These roots divide the move, and give the larger part to the worse informed:

    root = lower @ Q,    Q = I + A' - A + ...,    A_jk = a_j / (a_j + a_k) lower_jk / tau_j

for k < j, where a = tau^2 information + floor. To first order, and but for the floor, that
disturbs the likelihood least.
"""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.covariance.full import signed_tau
from hdflogit.inference.structured.covariance.interface import Roots
from hdflogit.inference.structured.covariance.shear import Shear
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.block_factor import BlockFactor, Blocks
from hdflogit.inference.structured.noise.non_centred import NonCentred
from hdflogit.models import linalg

# Times the root of the number of households. Below it, choices cannot tell a tau from zero.
# Without it, the rotation would turn ever faster as two taus near zero together.
FLOOR = 3.0


class SquareRoots(Roots):
    """The balanced roots of the formula above, which full covariances use."""

    def __init__(
        self,
        fisher: FisherInformation,
        random: np.ndarray,
        groups: Sequence[slice],
        shear: Shear | None = None,
    ) -> None:
        """`random` masks the coefficients that are not fixed. With a `shear`, the first group is
        the levels.
        """
        super().__init__(groups)
        self._random = random
        self._shear = shear if shear and shear.brands.any() else None
        information = np.tile(fisher.total.diagonal(), (len(groups), 1))
        if self._shear:
            back = self._shear.to_levels
            information[0] = (back.T @ fisher.total @ back).diagonal()
            self._to_levels = np.stack([back, *[np.eye(len(back))] * (len(groups) - 1)])
        self._information, self._floor = information, FLOOR * fisher.by_household.shape[-1] ** 0.5

    def transform(self, transform: NonCentred, alignment: None) -> NonCentred:
        lower = self._lower(self._scale_trils(transform))
        roots = lower @ self._balancing(lower).mT
        if self._shear:
            roots = self._to_levels @ roots
        return self.with_roots(transform, self._random[:, None] * roots)

    def rotations(self, transform: NonCentred, alignment: None) -> jax.Array:
        scale_trils = self._scale_trils(transform)
        lower = self._lower(scale_trils)
        rotations = self._balancing(lower)
        if self._shear:
            sheared = linalg.solve_lower(lower[0], self._shear.to_utilities @ scale_trils[0])
            rotations = rotations.at[0].set(rotations[0] @ sheared)
        return rotations

    def _scale_trils(self, transform: NonCentred) -> jax.Array:
        """Each group's Cholesky factor, with a stand-in for each fixed coefficient's row."""
        return self.scale_trils(transform) + np.diag(~self._random)

    def _lower(self, scale_trils: jax.Array) -> jax.Array:
        if not self._shear:
            return scale_trils
        return jnp.concatenate([self._shear.root(scale_trils[0])[None], scale_trils[1:]])

    def _balancing(self, lower: jax.Array) -> jax.Array:
        """Q', which is I + A - A' made orthogonal."""
        tau = signed_tau(lower)[..., None]
        a = tau**2 * self._information[..., None] + self._floor
        angles = jnp.tril(a / (a + a.mT) * lower / tau, -1)
        return linalg.orthogonalised(np.eye(lower.shape[-1]) + angles - angles.mT)


class BlockSquareRoots(SquareRoots):
    """Balanced roots within each category, which keep the form of a `BlockFactor`.

    Between categories the root stays triangular, with the best informed of them first.
    """

    def __init__(
        self,
        blocks: Blocks,
        fisher: FisherInformation,
        random: np.ndarray,
        groups: Sequence[slice],
        shear: Shear | None,
    ) -> None:
        super().__init__(fisher, random, groups, shear)
        self._blocks, by_slot = blocks, np.zeros((len(groups), *blocks.used.shape))
        by_slot[:, blocks.used], self._is_idle = self._information, ~blocks.used
        self._information, self._is_idle[blocks.used] = by_slot, ~random

    def transform(self, transform: NonCentred, alignment: None) -> NonCentred:
        assert transform.block_factor
        factor, rotations = transform.block_factor, self._block_rotations(transform.block_factor)
        within, gains = factor.within @ rotations.mT, rotations @ factor.gains
        return transform.with_blocks(replace(factor, within=within, gains=gains))

    def rotations(self, transform: NonCentred, alignment: None) -> jax.Array:
        assert transform.block_factor
        rotations = self._block_rotations(transform.block_factor)
        return self._blocks.diagonal(rotations[-len(self.groups) :])

    def _block_rotations(self, factor: BlockFactor) -> jax.Array:
        """Every group's rotations [group, block, slot, slot], or the identity if it has none."""
        eye = np.eye(self._is_idle.shape[1])
        lower = factor.within[-len(self.groups) :] + self._is_idle[..., None] * eye
        if self._shear:
            to_utilities = self._blocks.of_diagonal(self._shear.to_utilities[None])[0]
            rows = (to_utilities + ~self._blocks.used[..., None] * eye) @ lower[0]
            lower = lower.at[0].set(linalg.gram_root(rows))
        rotations = self._balancing(lower)
        if self._shear:
            rotations = rotations.at[0].set(rotations[0] @ linalg.solve_lower(lower[0], rows))
        untouched = jnp.broadcast_to(eye, factor.within[: -len(self.groups)].shape)
        return jnp.concatenate([untouched, rotations])
