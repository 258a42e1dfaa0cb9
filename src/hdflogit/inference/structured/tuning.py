"""Tunes the step sizes and the shared parameters' mass during the warm-up.

The mass M solves M (moves) M = (forces), for the sums of squares that the trajectories report. For
a Gaussian that is its Hessian. Unlike a variance of draws it measures the conditional posterior,
and holds while the chain is still drifting.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.numerics import hmc
from hdflogit.support.settings import Sampling

FIRST_STEP_SIZE, LONGEST_STEP = 0.15, 1.0
TARGET_ACCEPT = 0.9  # higher than is usual, since a rejection also turns the momentum back
FIRST_DENSE_STEP, DENSE_EVERY, LARGEST_DENSE_BLOCK = 30, 10, 600
SHRINKAGE = 0.02  # toward the diagonal, for directions that no trajectory has taken
MASS_SHARE = 0.85  # of the warm-up; the step size needs the rest to catch up


class Tuning(NamedTuple):
    household_step: jax.Array  # [household]
    shared_step: jax.Array
    preconditioner: hmc.Preconditioner
    secants: hmc.Secants  # a moving average


def first_tuning(households: int, mass: np.ndarray, dense_block: np.ndarray) -> Tuning:
    """The tuning before any iteration. `mass` and the mask `dense_block` are by coordinate."""
    preconditioner = hmc.Preconditioner.diagonal(
        mass**-0.5, np.flatnonzero(dense_block)[:LARGEST_DENSE_BLOCK]
    )
    steps = (np.full(shape, FIRST_STEP_SIZE) for shape in (households, ()))
    return Tuning._make([*steps, preconditioner, preconditioner.no_secants()])


def renews_dense_mass(i: Any) -> Any:
    """Whether iteration `i` of the warm-up renews the dense mass, by an eigendecomposition."""
    return (i >= FIRST_DENSE_STEP) & (i % DENSE_EVERY == 0)


def tune(
    tuning: Tuning,
    i: jax.Array,
    errors: jax.Array,
    moved: hmc.Transition,
    sampling: Sampling,
    renew_dense: jax.Array | bool,
) -> Tuning:
    """The tuning after iteration `i` of the warm-up.

    `errors` [household] are the households' errors in energy, and `moved` is the shared transition.
    """
    rate, target = learning_rate(i), sampling.target_accept or TARGET_ACCEPT

    def step_after(step_size: jax.Array, error: jax.Array) -> jax.Array:
        return retuned(step_size, hmc.acceptance(error) - target, rate)

    share, measured = averaged_share(i), moved.secants(tuning.preconditioner)
    averaged = jax.tree.map(lambda a, b: a + share * (b - a), tuning.secants, measured)
    secants = hmc.choose(_is_sound(moved), averaged, tuning.secants)

    old = tuning.preconditioner
    scale = rescaled(old.scale, moved, rate)
    dense = jax.lax.cond(renew_dense, lambda: _dense_root(secants), lambda: old.dense)
    dense = jnp.where(jnp.isfinite(dense).all(), dense, old.dense)
    dense = jnp.where(i < FIRST_DENSE_STEP, jnp.diag(scale[old.dense_block]), dense)
    new = hmc.Preconditioner(scale, old.dense_block, dense)
    return Tuning(
        step_after(tuning.household_step, errors),
        step_after(tuning.shared_step, moved.energy_error),
        hmc.choose(i < MASS_SHARE * sampling.warmup, new, old),
        secants,
    )


def averaged_share(i: jax.Array) -> jax.Array:
    """The weight of iteration `i` in an average that forgets all but the latest quarter or so."""
    return 4 / (i + 4)


def learning_rate(i: jax.Array) -> jax.Array:
    """How far iteration `i` of the warm-up moves the tuning towards what it measured."""
    return (1 + i / 4) ** -0.6


def rescaled(scale: jax.Array, moved: hmc.Transition, rate: jax.Array) -> jax.Array:
    """A diagonal root of the inverse mass, moved towards the one that this trajectory measured."""
    forces, moves = ((part**2).sum(axis=0) for part in moved.steps)
    measured = jnp.where(_is_sound(moved) & (forces > 0), (moves / forces) ** 0.25, scale)
    return scale * (measured / scale) ** (rate / 2)


def _is_sound(moved: hmc.Transition) -> jax.Array:
    """A wild trajectory has met curvature that the posterior does not have."""
    return jnp.isfinite((moved.steps.forces**2).sum()) & (moved.energy_error < 10)


def retuned(step_size: jax.Array, surplus: jax.Array, rate: jax.Array | float) -> jax.Array:
    """The step size after one Robbins-Monro step. `surplus` is the acceptance above its target."""
    return jnp.minimum(step_size * jnp.exp(rate * surplus), LONGEST_STEP)


def _dense_root(secants: hmc.Secants) -> jax.Array:
    """A square root of the inverse mass M that solves the module's equation in the dense block."""
    forces, moves = (
        m + SHRINKAGE * jnp.diag(jnp.diagonal(m))
        for m in (secants.dense_forces, secants.dense_moves)
    )
    scale_tril = jnp.linalg.cholesky(moves)
    values, vectors = jnp.linalg.eigh(scale_tril.T @ forces @ scale_tril)
    return scale_tril @ vectors * values**-0.25
