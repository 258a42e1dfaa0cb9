"""Lets the households' noise follow its posterior mean while the shared parameters move.

By Stein's identity, that mean is F' g, where F is the row's square root and g the posterior mean of
the log-likelihood's gradient in the row's values. Where choices say little of a coefficient, g
hardly depends on F. Noise that is held still then pins the coefficient's scale far harder than the
choices do. So the non-centred update holds w still, in

    noise = w + D F' g,    D = 1 / (1 + a),

where a is what a typical buyer's choices say about that entry of the noise. The warm-up estimates
g. Any g leaves the sampler exact, since a shift has no Jacobian.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import (
    Noise,
    NonCentred,
    as_coefficients,
    values_of,
)
from hdflogit.models.coefficients import Likelihood


class Shift(NamedTuple):
    """The offset D F' g of the rows that `shifted_rows` picks. With no rows, it shifts nothing."""

    matrices: jax.Array  # [row, entry, entry]: D F'
    gradients: jax.Array  # [row, entry, household]: g, in float32

    @classmethod
    def none(cls, households: int) -> "Shift":
        return cls(jnp.zeros((0, 0, 0)), jnp.zeros((0, 0, households), jnp.float32))

    @classmethod
    def of(cls, transform: NonCentred, fisher: FisherInformation, gradients: jax.Array) -> "Shift":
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


def shifted(partial_noise: Noise, shift: Shift, sign: int = 1) -> Noise:
    if not len(shift.matrices):
        return partial_noise
    field = _shifted_field(partial_noise)
    return partial_noise._replace(**{field: shifted_rows(partial_noise) + sign * shift.offset()})


def likelihood_gradients(
    likelihood: Likelihood, fisher: FisherInformation, transform: NonCentred, noise: Noise
) -> jax.Array:
    """The log-likelihood's gradient in the shifted rows' values: [row, entry, household]."""
    of_values = jax.grad(lambda values: likelihood(as_coefficients(values, transform, fisher)))
    return jnp.float32(shifted_rows(of_values(values_of(transform, noise))))


def shifted_rows(noise: Noise) -> jax.Array:
    """The rows by coefficient or, where there are none, the paths: [row, entry, household]."""
    return getattr(noise, _shifted_field(noise))


def _shifted_field(noise: Noise) -> str:
    return "by_coefficient" if len(noise.by_coefficient) else "by_period"


def _typical_information(fisher: FisherInformation) -> np.ndarray:
    """A household's information [coefficient, coefficient], with each weighted by its own."""
    own = fisher.by_household[:, 0].astype(float)
    share = np.sqrt((own**2).sum(axis=1)) / np.maximum(own.sum(axis=1), np.finfo(float).eps)
    return share[:, None] * fisher.total * share
