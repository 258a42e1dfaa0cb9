"""Lets the households' noise follow its posterior mean while the shared parameters move.

By Stein's identity, that mean is F' g, where F is the row's square root and g the posterior mean of
the log-likelihood's gradient in the row's values. Where choices say little of a coefficient, g
hardly depends on F. Noise that is held still then pins the coefficient's scale far harder than the
choices do. So the non-centred update holds w still, in

    noise = w + D F' g,    D = 1 / (1 + a),

where a is what a typical buyer's choices say about that entry of the noise. The warm-up estimates
g. Any g leaves the sampler exact, since a shift has no Jacobian.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.fisher import FisherInformation

if TYPE_CHECKING:
    from hdflogit.inference.structured.noise.non_centred import NonCentred


class Shift(NamedTuple):
    """Of every row by coefficient or, where there is none, of every path. Or it has no rows."""

    matrices: jax.Array  # [row, entry, entry]: D F'
    gradients: jax.Array  # [row, entry, household]: g, in float32

    @classmethod
    def none(cls, households: int) -> "Shift":
        return cls(jnp.zeros((0, 0, 0)), jnp.zeros((0, 0, households), jnp.float32))

    @classmethod
    def of(
        cls, transform: "NonCentred", fisher: FisherInformation, gradients: jax.Array
    ) -> "Shift":
        information = _typical_information(fisher)
        if len(roots := transform.scale_tril):
            sizes = jnp.append(1, (transform.shared[0] ** 2).mean(axis=1))
            signals = sizes[:, None] * (information @ roots * roots).sum(axis=1)
        else:
            roots = transform.time_scale_tril
            signals = information.diagonal()[:, None] * (fisher.exposure[0] @ roots**2)
        return cls(roots.mT / (1 + signals[..., None]), gradients)

    def offset(self) -> jax.Array:
        """What it adds to the noise, as [row, entry, household]."""
        matrices = self.matrices.astype(self.gradients.dtype)
        return jnp.matmul(matrices, self.gradients, precision="highest")


def _typical_information(fisher: FisherInformation) -> np.ndarray:
    """[coefficient, coefficient]: of one household, where each counts by its own information."""
    own = fisher.by_household[:, 0].astype(float)
    share = np.sqrt((own**2).sum(axis=1)) / np.maximum(own.sum(axis=1), np.finfo(float).eps)
    return share[:, None] * fisher.total * share
