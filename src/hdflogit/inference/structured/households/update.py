"""The update of each household's noise, given the shared parameters: one HMC transition each."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from hdflogit.inference.structured.households.interface import Households
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred, Trajectory
from hdflogit.inference.structured.numerics import hmc
from hdflogit.models.layout import sum_of_products


class MovedHouseholds(NamedTuple):
    noise: Noise
    momentum: Noise  # reversed, where the move was rejected
    energy_errors: jax.Array  # [household]


def move_households(
    key: jax.Array,
    households: Households,
    plan: tuple[NonCentred, Metric],
    noise: Noise,
    trajectory: Trajectory,
) -> MovedHouseholds:
    """Runs each household's trajectory, and accepts or rejects its end. `plan` is what
    `Structure.transform_and_metric` gives.
    """
    transform, metric = plan
    integrated = households.integrate(transform, metric, *to_axes(metric, noise, trajectory))
    return accept_or_reject(key, metric, noise, trajectory, integrated)


def to_axes(metric: Metric, noise: Noise, trajectory: Trajectory) -> tuple[Noise, Trajectory]:
    """Rotates the weights' noise and momentum to the axes along which the metric is given."""
    inverse = metric.rotation.swapaxes(0, 1)
    momentum = _rotated(trajectory.momentum, inverse)
    return _rotated(noise, inverse), trajectory._replace(momentum=momentum)


def accept_or_reject(
    key: jax.Array,
    metric: Metric,
    noise: Noise,
    trajectory: Trajectory,
    integrated: tuple[Noise, Noise, jax.Array],
) -> MovedHouseholds:
    """Takes each household to the end of its trajectory, or back with its momentum reversed.

    `integrated` is the result of `Households.integrate`. `noise` and `trajectory` are those from
    before `to_axes`.
    """
    end, momentum, errors = integrated
    momentum = jax.tree.map(jnp.float32, momentum)
    moved = _rotated(end, metric.rotation), _rotated(momentum, metric.rotation)
    stayed = noise, jax.tree.map(jnp.negative, trajectory.momentum)
    noise, momentum = hmc.choose(hmc.accepted(key, errors), moved, stayed)
    return MovedHouseholds(noise, momentum, errors)


def _rotated(noise: Noise, rotation: jax.Array) -> Noise:
    return noise._replace(by_coefficient=with_weights_rotated(noise.by_coefficient, rotation))


def with_weights_rotated(rows: jax.Array, rotation: jax.Array) -> jax.Array:
    """Rotates all but the first of `rows` [row, coefficient, household], as in `Metric`."""
    if not len(rotation):
        return rows
    by_source = rotation.astype(rows.dtype).swapaxes(0, 1)[..., None]
    return jnp.concatenate([rows[:1], sum_of_products(by_source, rows[1:, None])])
