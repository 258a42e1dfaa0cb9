"""All that the terms and the sweep know of the covariances across households.

Each term's `RandomEffects` are a group of rows in the noise, with one covariance. Coefficients are
in the order of `FisherInformation`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred, product_with_noise
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.models.indexing import repeated
from hdflogit.models.random_effects import RandomEffects


class Roots:
    """A choice of root for each of the `groups`, which are runs of rows that share a covariance.

    They reach the last row. An `alignment` is whatever the warm-up tunes about the roots, or None.
    This class itself keeps the Cholesky factors, and serves where there are no groups.
    """

    # Whether a `Shift` repays its cost. It does not under full covariances, or in many categories.
    suits_shift = False

    def __init__(self, groups: Sequence[slice] = ()) -> None:
        self.groups = groups

    def first_alignment(self) -> Any:
        return None

    def realigned(
        self, alignment: Any, transform: NonCentred, share: jax.Array, renew: jax.Array | bool
    ) -> Any:
        return alignment

    def transform(self, transform: NonCentred, alignment: Any) -> NonCentred:
        """The transform of the rotated noise. Its `scale_tril` is no longer triangular."""
        return transform

    def rotations(self, transform: NonCentred, alignment: Any) -> jax.Array:
        """The matrices [group, coefficient, coefficient] that rotate the noise to these roots."""
        return jnp.zeros((0, *transform.scale_tril.shape[1:]))

    def rotate(self, rotations: jax.Array, noise: Noise) -> Noise:
        if not self.groups:
            return noise
        # Row by row, as XLA would transpose a stack first.
        rotated = [
            jnp.matmul(rotation.astype(row.dtype), row, precision="highest")[None]
            for rotation, rows in zip(rotations, self.groups, strict=True)
            for row in noise.by_coefficient[rows]
        ]
        return noise._replace(
            by_coefficient=jnp.concat([noise.by_coefficient[: self.groups[0].start], *rotated])
        )

    def scale_trils(self, transform: NonCentred) -> jax.Array:
        return jnp.stack([transform.scale_tril[rows.start] for rows in self.groups])

    def with_roots(self, transform: NonCentred, roots: jax.Array) -> NonCentred:
        roots = repeated(roots, [rows.stop - rows.start for rows in self.groups])
        untouched = transform.scale_tril[: self.groups[0].start]
        return transform._replace(scale_tril=jnp.concatenate([untouched, roots]), block_factor=None)


class Covariances:
    """Every group's covariance under one prior, with its square roots and its moves.

    A subclass chooses the form of its `parameters`, which the shared ones hold as `covariances`.
    This class itself changes nothing in a sweep, and serves a model without random effects.
    """

    dense: Any = False  # the masks of its parameters for `Coordinates.dense` and `whitened`
    whitened = False
    roots = Roots()
    blockwise = False  # whether a transform holds the factors as a `BlockFactor` too

    def __init__(self, groups: Sequence[RandomEffects] = ()) -> None:
        self.groups, self.vectors = groups, [group.vectors for group in groups]
        self.rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *self.vectors]).tolist())]

    def split(self, noise: Noise) -> tuple[list[jax.Array], np.ndarray]:
        """Each group's rows of the noise, and the number of households' vectors [group] in them."""
        values = noise.by_coefficient
        return [values[rows] for rows in self.rows], np.array(self.vectors) * values.shape[-1]

    # The terms call these, with the covariances' own parameters.

    def start(self, rng: np.random.Generator, tau: np.ndarray) -> Any:
        """Starting parameters with these scales [group, coefficient], and little correlation."""
        raise NotImplementedError

    def unconstrain(self, key: jax.Array, parameters: Any) -> Any:
        """The coordinates in which the other terms find the covariances. They have a `tau`."""
        return parameters

    def constrain(self, coordinates: Any) -> tuple[Any, jax.Array]:
        """The parameters, and the coordinates' log prior as terms that add up."""
        raise NotImplementedError

    def scale_trils(self, parameters: Any) -> jax.Array:
        """The Cholesky factors [group, coefficient, coefficient]."""
        raise NotImplementedError

    def tau(self, parameters: Any) -> jax.Array:
        """The standard deviations [group, coefficient]."""
        return jnp.linalg.norm(self.scale_trils(parameters), axis=-1)

    def sites(self, parameters: Any, position: np.ndarray) -> Sites:
        """Each group's stored sites, with the coefficients at `position` in the design's order."""
        raise NotImplementedError

    def with_factors(self, parameters: Any, transform: NonCentred) -> NonCentred:
        """The transform, with its group's Cholesky factor in each row."""
        scale_tril = repeated(self.scale_trils(parameters), self.vectors)
        return transform._replace(scale_tril=scale_tril, block_factor=None)

    def gibbs(
        self, key: jax.Array, parameters: Any, rows: list[jax.Array], counts: np.ndarray
    ) -> tuple[Any, list[jax.Array]]:
        """Any centred move that needs no tuning. Returns the parameters and the `split` noise."""
        return parameters, rows

    # `Structure` calls these after the terms, with all the shared parameters or a whole point.

    def for_roots(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        """The transform in the form from which `roots` start."""
        return transform

    def non_centre(self, point: Point) -> Point:
        """Any last change of coordinates, which the terms do not see. Returns what it changes."""
        return {}

    def centre(self, point: Point) -> tuple[Point, LogDensities]:
        """The inverse of `non_centre`, and its log Jacobian."""
        return {}, []

    def draw_mass(self, key: jax.Array, shared: Parameters) -> tuple[jax.Array, Point] | None:
        """Any auxiliary variable that sets a trajectory's mass, and the precisions it gives."""
        return None

    def auxiliary_log_density(self, auxiliary: Any, shared: Parameters) -> jax.Array | float:
        """The log density of that variable, which joins the trajectory's target."""
        return 0.0

    def first_tuning(self, shared: Parameters, households: int) -> Any:
        """What `tuned_move` starts from. A chain's state holds it."""
        return None

    def tuned_move(
        self, key: jax.Array, shared: Parameters, noise: Noise, tuning: Any, rate: jax.Array
    ) -> tuple[Parameters, Noise, Any]:
        """Any centred move that tunes itself, at a `rate` that is zero after the warm-up."""
        return shared, noise, tuning


def scatter_of(rows: list[jax.Array]) -> jax.Array:
    """The summed outer products [group, coefficient, coefficient] of each group's noise."""
    return jnp.stack([product_with_noise(own, own.mT).sum(axis=0) for own in rows])
