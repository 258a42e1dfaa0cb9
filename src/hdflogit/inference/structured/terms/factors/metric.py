"""How strongly a household's choices respond to its weights, given the factors."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

from hdflogit.inference.structured.noise.non_centred import Metric
from hdflogit.models import linalg
from hdflogit.models.terms.factors import INDIVIDUAL

# The share of the information about a level that is left once alpha has absorbed what it can.
UNABSORBED = 0.3
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(10)


class Omega(NamedTuple):
    """Rough moments over households of each coefficient's softplus(w), and of its slope."""

    mean: jax.Array
    variance: jax.Array
    slope: jax.Array
    slope_variance: jax.Array

    @classmethod
    def of(cls, mean: jax.Array, tau: jax.Array) -> "Omega":
        w, weights = mean[:, None] + tau[:, None] * _NODES, _WEIGHTS / _WEIGHTS.sum()
        moments = []
        for values in (jax.nn.softplus(w), jax.nn.sigmoid(w)):
            centre = values @ weights
            moments += [centre, (values - centre[:, None]) ** 2 @ weights]
        return cls(*moments)


class Moments(NamedTuple):
    """The mean and the covariance over time of one kind's shared factors."""

    owner: np.ndarray  # [coefficient]
    mean: jax.Array  # [owner, factor]
    covariance: jax.Array  # [owner, factor, factor]


def weight_metric(
    shared: Mapping[str, Moments],
    individual_steady: jax.Array,
    omegas: Mapping[str, Omega],
    size: int,
) -> Metric:
    """Rotates each kind's weights to the principal axes of its factors, which act independently.

    `individual_steady` is the share of each individual factor's variance that does not vary.
    """
    rotations = [jnp.zeros((size, 0, 0))]
    moving, steady = [jnp.ones((size, 1))], [jnp.zeros((size, 1))]
    for kind, omega in omegas.items():
        if kind == INDIVIDUAL:
            axes = jnp.tile(jnp.eye(len(individual_steady)), (size, 1, 1))
            parts = [
                (share, share)
                for share in (jnp.maximum(1 - individual_steady, 0), individual_steady)
            ]
        else:
            owner, means, covariance = shared[kind]
            square = means[:, :, None] * means[:, None]
            axes = linalg.eigenvectors(covariance + UNABSORBED * square)
            # Unequal slopes mix the axes, so each also gets a part of the average.
            parts = [
                (
                    jnp.maximum((axes * (matrix @ axes)).sum(axis=1), 0)[owner],
                    jnp.einsum("oll->o", matrix)[owner, None] / means.shape[1],
                )
                for matrix in (covariance, square)
            ]
            axes = axes[owner]
        rotations.append(axes)
        for rows, (along_axis, average) in zip((moving, steady), parts, strict=True):
            response = omega.slope[:, None] ** 2 * along_axis
            rows.append(jnp.sqrt(response + omega.slope_variance[:, None] * average))
    rotation = jax.vmap(block_diag)(*rotations).transpose(1, 2, 0)
    return Metric(rotation, jnp.hstack(moving).T, jnp.hstack(steady).T)
