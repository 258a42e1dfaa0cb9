"""The non-centred transform: the form in which every hierarchical model reaches the hot loops.

    value = mean + scale_tril @ noise,    noise ~ N(0, I)

A household's parameters are rows of such values. The rows `by_coefficient` are the levels and then
each factor's weights, in the order of `FisherInformation`. The rows `by_period` are the individual
factors or, in a model with no levels, each coefficient's path.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.block_factor import BlockFactor
from hdflogit.models.coefficients import Coefficients, Link
from hdflogit.models.indexing import Selection
from hdflogit.models.layout import sum_of_products
from hdflogit.models.likelihood import jax_likelihood


class Noise(NamedTuple):
    """Every household's standard normal noise. Its values and its momentum have this form too."""

    by_coefficient: jax.Array  # [row, coefficient, household]
    by_period: jax.Array  # [row, period, household]


class NonCentred(NamedTuple):
    """All that the households need to know of the parameters that they share."""

    mean: jax.Array  # [row, coefficient]
    scale_tril: jax.Array  # [row, coefficient, coefficient]; lower triangular for trajectories
    time_mean: jax.Array  # [row, period]
    time_scale_tril: jax.Array  # [row, period, period]
    time_spread: jax.Array  # [row, period]: the variance that each entry of the noise causes
    # The next three have no rows unless factors have levels. See `partially_centre`.
    level: jax.Array  # [shared factor, coefficient]: the factor's mean over time
    typical_shift: jax.Array  # [1, coefficient]
    absorption: jax.Array  # [1, coefficient, coefficient]
    shared: jax.Array  # [category, factor, period]
    trend: jax.Array  # [coefficient in the design's order, period], as in Coefficients
    effects: jax.Array  # [trait, coefficient in the design's order], on the levels
    link: Link  # of the weights
    # `scale_tril` again, for the native loops. XLA computes only the form that a program uses.
    block_factor: BlockFactor | None = None

    @classmethod
    def empty(
        cls, size: int, periods: int, categories: int, link: Link = Link.IDENTITY
    ) -> "NonCentred":
        """The transform with no rows of any kind, for `size` coefficients."""
        rows, paths = jnp.zeros((0, size)), jnp.zeros((0, periods))
        square, time_square = jnp.zeros((0, size, size)), jnp.zeros((0, periods, periods))
        shared = jnp.zeros((categories, 0, periods))
        return cls(
            rows, square, paths, time_square, paths, rows, rows, square, shared, paths, rows, link
        )

    def with_blocks(self, factor: BlockFactor) -> "NonCentred":
        return self._replace(scale_tril=factor.dense(), block_factor=factor)

    def plus_trend(self, path: jax.Array) -> "NonCentred":
        """With a path [coefficient in the design's order, period] added for all households."""
        if not len(self.mean):  # each coefficient is a household's path, around this mean
            return self._replace(time_mean=self.time_mean + path)
        return self._replace(trend=self.trend + path if len(self.trend) else path)


class Metric(NamedTuple):
    """How strongly choices respond to each row by coefficient. It affects speed, never the target.

    An empty rotation is the identity.
    """

    rotation: jax.Array  # [factor, row after the levels, coefficient]: weights from such rows
    moving: jax.Array  # [row, coefficient]: through changes over time; 1 for the levels
    steady: jax.Array  # [row, coefficient]: through the mean over time, which levels can absorb


class Trajectory(NamedTuple):
    """How each household's HMC trajectory starts, and how far it goes."""

    momentum: Noise  # float32
    step_size: jax.Array  # [household]
    steps: jax.Array  # [household], int32 and even


def at_rest(noise: Noise) -> Noise:
    """A momentum of zero, in float32 and in the shape of the noise."""
    return Noise._make(np.zeros(part.shape, np.float32) for part in noise)


def time_noise_sd(transform: NonCentred, fisher: FisherInformation) -> jax.Array:
    """Roughly the posterior SD of the noise by period, as [row, period, household]."""
    return jax.lax.rsqrt(1 + fisher.by_period[:, None] * transform.time_spread[..., None])


def product_with_noise(first: jax.Array, noise: jax.Array) -> jax.Array:
    """In the precision of the households' own loops, in which a CPU is three times as fast."""
    rounded = (part.astype(jax_likelihood.WITHIN_HOUSEHOLD) for part in (first, noise))
    return jnp.matmul(*rounded, precision="highest").astype(noise.dtype)


def values_of(
    transform: NonCentred, noise: Noise, product: Callable[..., jax.Array] = jnp.matmul
) -> Noise:
    """The households' parameters that this noise gives, before any link."""
    return Noise(
        transform.mean[..., None] + product(transform.scale_tril, noise.by_coefficient),
        transform.time_mean[..., None] + product(transform.time_scale_tril, noise.by_period),
    )


def level_shift(transform: NonCentred, values: Noise) -> jax.Array:
    """What the factors add to each coefficient's mean over time, as [coefficient, household]."""
    omega, shared = jax.nn.softplus(values.by_coefficient[1:]), len(transform.level)
    of_shared = sum_of_products(omega[:shared], transform.level[..., None])
    return of_shared + sum_of_products(omega[shared:], values.by_period.mean(axis=1, keepdims=True))


def partially_centre(transform: NonCentred, noise: Noise, fisher: FisherInformation) -> Noise:
    """The noise in the form that stays fixed while the shared parameters move.

        levels' noise + absorption @ (level_shift - typical_shift)
        noise by period / time_noise_sd

    In that form a household's beta stays put as far as its choices pin it down.
    """
    rows = noise.by_coefficient.at[: len(transform.absorption)].add(_absorbed(transform, noise))
    return Noise(rows, noise.by_period / time_noise_sd(transform, fisher))


def rotate_weights(partial_noise: Noise, rotation: jax.Array) -> Noise:
    """The noise, with the first rows of the weights mixed by `rotation` [row, row]."""
    if not len(rotation):
        return partial_noise
    levels, rows, rest = jnp.split(partial_noise.by_coefficient, [1, 1 + len(rotation)])
    mixed = sum_of_products(rotation.T[..., None, None], rows[:, None])
    return partial_noise._replace(by_coefficient=jnp.concatenate([levels, mixed, rest]))


def non_centre(transform: NonCentred, partial_noise: Noise, fisher: FisherInformation) -> Noise:
    """The inverse of `partially_centre`."""
    noise = partial_noise._replace(
        by_period=partial_noise.by_period * time_noise_sd(transform, fisher)
    )
    rows = noise.by_coefficient.at[: len(transform.absorption)].add(-_absorbed(transform, noise))
    return noise._replace(by_coefficient=rows)


def _absorbed(transform: NonCentred, noise: Noise) -> jax.Array:
    if not len(transform.absorption):
        return jnp.asarray(0.0)
    shift = level_shift(transform, values_of(transform, noise, product_with_noise))
    return transform.absorption @ (shift - transform.typical_shift[..., None])


def as_coefficients(
    values: Noise, transform: NonCentred, fisher: FisherInformation
) -> Coefficients:
    """The result of `values_of`, in the form and the order that the likelihood takes."""
    rows = Selection(fisher.position, fisher.order).of(values.by_coefficient, axis=1).mT
    paths = values.by_period.mT
    levels = rows[0] if len(rows) else jnp.zeros(rows.shape[1:], rows.dtype)
    if len(transform.effects):
        levels += fisher.regressors.T @ transform.effects
    individual, paths = (paths, paths[:0]) if len(rows) else (paths[:0], paths)
    return Coefficients(
        levels, rows[1:], transform.shared, individual, paths, transform.trend, transform.link
    )
