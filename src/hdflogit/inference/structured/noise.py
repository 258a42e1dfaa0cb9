"""The form in which every hierarchical model reaches the hot loops.

A household's parameters are rows, each `mean + factor @ noise` with standard normal noise. Rows
`across` coefficients are the levels and then each factor's weights, in the survey's order. Rows
`along` time are the individual factors or, where there are no rows across, each coefficient's path.
"""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.survey import Survey
from hdflogit.inference.target import Cells
from hdflogit.models.coefficients import Coefficients


class Noise(NamedTuple):
    across: jax.Array  # [row, coefficient, household]
    along: jax.Array  # [row, period, household]


class Colouring(NamedTuple):
    """All that the households need to know of the parameters that they share."""

    mean: jax.Array  # [row, coefficient]
    factor: jax.Array  # [row, coefficient, coefficient], lower triangular
    time_mean: jax.Array  # [row, period]
    time_factor: jax.Array  # [row, period, period]
    time_spread: jax.Array  # [row, period]: the variance that each entry of the noise causes
    level: jax.Array  # [shared factor, coefficient]: the factor's mean over time
    # With factors these have one row, and otherwise none. See `absorbed`.
    typical_shift: jax.Array  # [row, coefficient]
    absorption: jax.Array  # [row, coefficient, coefficient]
    shared: jax.Array  # [category, factor, period]


class Metric(NamedTuple):
    """How strongly choices respond to each row across. It affects speed, never the target."""

    rotation: jax.Array  # [factor, row after the levels, coefficient]: weights from such rows
    moving: jax.Array  # [row, coefficient]: through changes over time; 1 for the levels
    steady: jax.Array  # [row, coefficient]: through the mean over time, which levels can absorb


class Flight(NamedTuple):
    momentum: Noise  # float32
    step_size: jax.Array  # [household]
    steps: jax.Array  # [household], int32 and even


class Households(Protocol):
    """The two hot loops. TwinHouseholds documents them."""

    @property
    def survey(self) -> Survey: ...

    def pool(
        self, colouring: Colouring, turn: jax.Array, held: Noise
    ) -> tuple[jax.Array, jax.Array]: ...

    def fly(
        self, colouring: Colouring, metric: Metric, noise: Noise, flight: Flight
    ) -> tuple[Noise, Noise, jax.Array]: ...


def at_rest(noise: Noise) -> Noise:
    """A momentum of zero."""
    return Noise(*(jnp.zeros(part.shape, jnp.float32) for part in noise))


def time_scale(colouring: Colouring, survey: Survey) -> jax.Array:
    """Roughly the posterior SD of the noise along time."""
    return jax.lax.rsqrt(1 + survey.time_information[:, None] * colouring.time_spread[..., None])


def colour(colouring: Colouring, noise: Noise) -> Noise:
    return Noise(
        colouring.mean[..., None] + colouring.factor @ noise.across,
        colouring.time_mean[..., None] + colouring.time_factor @ noise.along,
    )


def level_shift(colouring: Colouring, values: Noise) -> jax.Array:
    """What the factors add to each coefficient's mean over time, as [coefficient, household]."""
    levels = [*colouring.level[..., None], *values.along.mean(axis=1)]
    terms = zip(jax.nn.softplus(values.across[1:]), levels, strict=True)
    return sum((omega * level for omega, level in terms), start=jnp.zeros(()))


def hold(colouring: Colouring, noise: Noise, survey: Survey) -> Noise:
    """The noise in the form that stays fixed while the shared parameters move.

    In that form a household's beta stays put as far as its choices pin it down: the noise along
    time is scaled, and the levels absorb what the factors add to them.
    """
    across = noise.across.at[: len(colouring.absorption)].add(_absorbed(colouring, noise))
    return Noise(across, noise.along / time_scale(colouring, survey))


def turned(held: Noise, turn: jax.Array) -> Noise:
    """With the first rows of the weights rotated."""
    rows = held.across[1 : 1 + len(turn)]
    mixed = sum(turn[:, q, None, None] * row for q, row in enumerate(rows))
    return held._replace(across=held.across.at[1 : 1 + len(turn)].set(mixed))


def let_go(colouring: Colouring, held: Noise, survey: Survey) -> Noise:
    """The inverse of `hold`."""
    noise = held._replace(along=held.along * time_scale(colouring, survey))
    across = noise.across.at[: len(colouring.absorption)].add(-_absorbed(colouring, noise))
    return noise._replace(across=across)


def _absorbed(colouring: Colouring, noise: Noise) -> jax.Array:
    if not len(colouring.absorption):
        return jnp.zeros(())
    shift = level_shift(colouring, colour(colouring, noise))
    return colouring.absorption @ (shift - colouring.typical_shift[..., None])


def as_coefficients(values: Noise, shared: jax.Array, order: np.ndarray) -> Coefficients:
    across = values.across[:, jnp.argsort(order)].mT
    along = values.along.mT
    if len(across):
        return Coefficients(across[0], across[1:], shared, along, along[:0])
    return Coefficients(jnp.zeros(across.shape[1:]), across, shared, along[:0], along)


def beta_at(colouring: Colouring, noise: Noise, survey: Survey, cells: Cells) -> jax.Array:
    """Colours only what these cells need."""
    category, household, coefficient, period = cells
    if not len(noise.across):
        own = colouring.time_factor[coefficient, period] * noise.along[coefficient, :, household]
        return colouring.time_mean[coefficient, period] + own.sum(axis=1)
    place = np.argsort(survey.order)[coefficient]
    level, *weights = colouring.mean[:, place] + jnp.einsum(
        "rck,rkc->rc", colouring.factor[:, place], noise.across[..., household]
    )
    own = jnp.einsum("rck,rkc->rc", colouring.time_factor[:, period], noise.along[..., household])
    factors = [*colouring.shared[category, :, period].T, *own]
    return level + sum(jax.nn.softplus(w) * f for w, f in zip(weights, factors, strict=True))
