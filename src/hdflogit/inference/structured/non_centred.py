"""The non-centred transform: the form in which every hierarchical model reaches the hot loops.

    value = mean + factor @ noise,    noise ~ N(0, I)

A household's parameters are rows of such values. Rows `across` coefficients are the levels and then
each factor's weights, in the order of `FisherInformation`. Rows `along` time are the individual
factors or, where there are no rows across, each coefficient's path.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.nuts.target import Cells
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.models.coefficients import Coefficients, omega_of
from hdflogit.models.indexing import Selection
from hdflogit.models.layout import sum_of_products


class Noise(NamedTuple):
    across: jax.Array  # [row, coefficient, household]
    along: jax.Array  # [row, period, household]


class NonCentred(NamedTuple):
    """All that the households need to know of the parameters that they share."""

    mean: jax.Array  # [row, coefficient]
    factor: jax.Array  # [row, coefficient, coefficient]; lower triangular for trajectories
    time_mean: jax.Array  # [row, period]
    time_factor: jax.Array  # [row, period, period]
    time_spread: jax.Array  # [row, period]: the variance that each entry of the noise causes
    # The next three have no rows unless factors have levels. See `partially_centre`.
    level: jax.Array  # [shared factor, coefficient]: the factor's mean over time
    typical_shift: jax.Array  # [1, coefficient]
    absorption: jax.Array  # [1, coefficient, coefficient]
    shared: jax.Array  # [category, factor, period]
    trend: jax.Array  # [coefficient in the design's order, period], as in Coefficients
    effects: jax.Array  # [trait, coefficient in the design's order], on the levels

    @classmethod
    def empty(cls, size: int, periods: int, categories: int) -> "NonCentred":
        """With no rows of any kind."""
        across, along = jnp.zeros((0, size)), jnp.zeros((0, periods))
        square, time_square = jnp.zeros((0, size, size)), jnp.zeros((0, periods, periods))
        shared = jnp.zeros((categories, 0, periods))
        return cls(
            across, square, along, time_square, along, across, across, square, shared, along, across
        )


class Metric(NamedTuple):
    """How strongly choices respond to each row across. It affects speed, never the target.

    An empty rotation is the identity.
    """

    rotation: jax.Array  # [factor, row after the levels, coefficient]: weights from such rows
    moving: jax.Array  # [row, coefficient]: through changes over time; 1 for the levels
    steady: jax.Array  # [row, coefficient]: through the mean over time, which levels can absorb


class Trajectory(NamedTuple):
    momentum: Noise  # float32
    step_size: jax.Array  # [household]
    steps: jax.Array  # [household], int32 and even


class Households(Protocol):
    """The two hot loops. JaxHouseholds documents them."""

    @property
    def fisher(self) -> FisherInformation: ...

    def normal(self, key: jax.Array, shape: tuple[int, ...], dtype: Any) -> jax.Array:
        """Standard normal numbers, for the momentum."""

    def log_density(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise
    ) -> tuple[jax.Array, jax.Array]: ...

    def integrate(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Noise, Noise, jax.Array]: ...


def at_rest(noise: Noise) -> Noise:
    """A momentum of zero."""
    return Noise._make(np.zeros(part.shape, np.float32) for part in noise)


def time_scale(transform: NonCentred, fisher: FisherInformation) -> jax.Array:
    """Roughly the posterior SD of the noise along time."""
    return jax.lax.rsqrt(1 + fisher.along_time[:, None] * transform.time_spread[..., None])


def values_of(transform: NonCentred, noise: Noise) -> Noise:
    return Noise(
        transform.mean[..., None] + transform.factor @ noise.across,
        transform.time_mean[..., None] + transform.time_factor @ noise.along,
    )


def level_shift(transform: NonCentred, values: Noise) -> jax.Array:
    """What the factors add to each coefficient's mean over time, as [coefficient, household]."""
    omega, shared = jax.nn.softplus(values.across[1:]), len(transform.level)
    of_shared = sum_of_products(omega[:shared], transform.level[..., None])
    return of_shared + sum_of_products(omega[shared:], values.along.mean(axis=1, keepdims=True))


def partially_centre(transform: NonCentred, noise: Noise, fisher: FisherInformation) -> Noise:
    """The noise in the form that stays fixed while the shared parameters move.

        levels' noise + absorption @ (level_shift - typical_shift),    noise along time / time_scale

    In that form a household's beta stays put as far as its choices pin it down.
    """
    across = noise.across.at[: len(transform.absorption)].add(_absorbed(transform, noise))
    return Noise(across, noise.along / time_scale(transform, fisher))


def rotate_weights(partial_noise: Noise, rotation: jax.Array) -> Noise:
    """With the first rows of the weights rotated."""
    if not len(rotation):
        return partial_noise
    levels, rows, rest = jnp.split(partial_noise.across, [1, 1 + len(rotation)])
    mixed = sum_of_products(rotation.T[..., None, None], rows[:, None])
    return partial_noise._replace(across=jnp.concatenate([levels, mixed, rest]))


def non_centre(transform: NonCentred, partial_noise: Noise, fisher: FisherInformation) -> Noise:
    """The inverse of `partially_centre`."""
    noise = partial_noise._replace(along=partial_noise.along * time_scale(transform, fisher))
    across = noise.across.at[: len(transform.absorption)].add(-_absorbed(transform, noise))
    return noise._replace(across=across)


def _absorbed(transform: NonCentred, noise: Noise) -> jax.Array:
    if not len(transform.absorption):
        return jnp.asarray(0.0)
    shift = level_shift(transform, values_of(transform, noise))
    return transform.absorption @ (shift - transform.typical_shift[..., None])


def as_coefficients(
    values: Noise, transform: NonCentred, fisher: FisherInformation
) -> Coefficients:
    across = Selection(fisher.position, fisher.order).of(values.across, axis=1).mT
    along, shared, trend = values.along.mT, transform.shared, transform.trend
    levels = across[0] if len(across) else jnp.zeros(across.shape[1:], across.dtype)
    if len(transform.effects):
        levels += fisher.regressors.T @ transform.effects
    if len(across):
        return Coefficients(levels, across[1:], shared, along, along[:0], trend)
    return Coefficients(levels, across, shared, along[:0], along, trend)


def beta_at(
    transform: NonCentred, noise: Noise, fisher: FisherInformation, cells: Cells
) -> jax.Array:
    """Transforms only what these cells need."""
    category, household, coefficient, period = cells
    offset = (fisher.regressors[:, household] * transform.effects[:, coefficient]).sum(axis=0)
    if not len(noise.across):
        own = transform.time_factor[coefficient, period] * noise.along[coefficient, :, household]
        return offset + transform.time_mean[coefficient, period] + own.sum(axis=1)
    place = fisher.position[coefficient]
    level, *weights = transform.mean[:, place] + jnp.einsum(
        "rck,rkc->rc", transform.factor[:, place], noise.across[..., household]
    )
    own = jnp.einsum("rck,rkc->rc", transform.time_factor[:, period], noise.along[..., household])
    factors = [*transform.shared[category, :, period].T, *own]
    if len(transform.trend):
        level += transform.trend[coefficient, period]
    terms = zip(weights, factors, strict=True)
    return offset + level + sum(omega_of(w, transform.trend) * factor for w, factor in terms)
