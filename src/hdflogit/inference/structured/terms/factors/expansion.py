"""Parameter expansion (Liu and Wu, 1999) along a ridge of the global factors.

    theta -> exp(s) Q theta,    w -> exp(-s) Q w,    for a scale s and a rotation Q

That changes beta only through the softplus's curvature and the mean path. So that a trajectory can
follow it, s and Q's angles are added as working parameters, drawn afresh in each iteration.
"""

from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.terms.factors.metric import Omega
from hdflogit.models import linalg

# Of the working parameters: a wider draw misaligns their whitening, and a narrower slows them.
SPREAD = 0.04
NUDGE = 0.01


class Weights(NamedTuple):
    """The mean and SD [coefficient] of the global factors' weights, before any rescaling."""

    mean: jax.Array
    tau: jax.Array


class Expansion:
    """The working parameters of `count` global factors: s, and then an angle for each pair."""

    def __init__(self, count: int, information: np.ndarray, is_level: np.ndarray) -> None:
        self._moves = ~is_level  # by curve; mu_alpha absorbs a level
        self._information, eye = information, np.eye(count)
        planes = [np.outer(eye[j], eye[k]) for j, k in combinations(range(count), 2)]
        self._generators = np.reshape([plane - plane.T for plane in planes], (-1, count, count))
        self.size = 1 + len(planes)

    def draw(self, key: jax.Array) -> jax.Array:
        return SPREAD * jax.random.normal(key, (self.size,))

    def rotation(self, working: jax.Array) -> jax.Array:
        """To first order, the rotation by these angles. Any smooth choice leaves it exact."""
        angles = (working[1:, None, None] * self._generators).sum(axis=0)
        return linalg.orthogonalised(np.eye(len(angles)) + angles)

    def whiten(self, working: jax.Array, white: jax.Array, weights: Weights) -> jax.Array:
        """The working parameters in units of their approximate posterior SD."""
        return self._precision_tril(white, weights).T @ working

    def unwhiten(
        self, point: jax.Array, white: jax.Array, weights: Weights
    ) -> tuple[jax.Array, jax.Array]:
        """The working parameters, and the log prior of `point`."""
        tril = self._precision_tril(white, weights)
        working = linalg.solve_lower(tril, point[:, None], transposed=True)[:, 0]
        return working, gaussian.log_jacobian(tril) - ((working / SPREAD) ** 2).sum() / 2

    def unscaled_mean(self, omega: Omega, weights: Weights) -> Omega:
        """`omega`, with the ratio of mean to spread that the weights had before the rescaling."""
        before = Omega.of(*weights)
        return omega._replace(
            mean=before.mean * jnp.sqrt(self._spread(omega) / self._spread(before))
        )

    def _spread(self, omega: Omega) -> jax.Array:
        return omega.variance @ self._information.diagonal() + 1e-6

    def _ratio(self, omega: Omega) -> jax.Array:
        """What choices say about the factors' sum, over what they say about each factor."""
        return (omega.mean @ self._information @ omega.mean + 1e-6) / self._spread(omega)

    def _precision_tril(self, white: jax.Array, weights: Weights) -> jax.Array:
        """The Cholesky factor of the working parameters' approximate posterior precision.

        It follows from the whitened factors [factor, curve], with the softplus taken as a parabola.
        """
        omega = Omega.of(*weights)
        ratio, moves = self._ratio(omega), self._moves
        narrower = Omega.of(weights.mean, weights.tau * np.exp(-NUDGE))
        growth = jnp.log(self._ratio(narrower) / ratio) / (2 * NUDGE)
        curved = (omega.slope_variance * weights.tau**2 / 4) @ self._information.diagonal()

        each = white - white.mean(axis=0) * (1 - jax.lax.rsqrt(1 + len(white) * ratio * moves))
        moved = (self._generators[..., None] * each).sum(axis=2)
        mean_path = jnp.vstack([growth * each.sum(axis=0), moved.sum(axis=1)]) * moves
        squares = jnp.concatenate([-each[None], moved]).reshape(self.size, -1)
        products = jnp.append(0, (moved.sum(axis=1) ** 2).sum(axis=1))
        curvature = (
            (2 * squares @ squares.T + 4 * jnp.diag(products)) * curved / self._spread(omega)
        )
        return linalg.cholesky(
            jnp.eye(self.size) / SPREAD**2 + curvature + ratio * mean_path @ mean_path.T
        )
