"""The sampler: pure `init` and `step` functions over a named state.

A step has three parts, each of which leaves the model's exact posterior unchanged:

1. noise_i ~ p(noise_i | shared, choices_i): each household's own HMC trajectory and accept test.
2. shared ~ p(shared | noise, choices), the non-centred update: one HMC trajectory.
3. shared ~ p(shared | the households' values), the centred update, which needs no likelihood.

Parts 2 and 3 interweave (Yu and Meng, 2011): the first mixes well where a household's data is
weak, and the second where it is strong.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from hdflogit.inference.structured import hmc
from hdflogit.inference.structured.non_centred import (
    Households,
    Metric,
    Noise,
    NonCentred,
    Trajectory,
    at_rest,
    non_centre,
    partially_centre,
    rotate_weights,
)
from hdflogit.inference.structured.structure import Shared, Structure
from hdflogit.inference.structured.tuning import Tuning, first_tuning, tune
from hdflogit.support.settings import Sampling

# Trajectories, in posterior SDs. A quarter turn, 1.57, gives an independent draw of a Gaussian.
# Going further lands opposite the start, which speeds up what the blocks can only pass on slowly.
HOUSEHOLD_LENGTH, SHARED_LENGTH = 2.4, 2.4
# Momentum that outlasts an iteration keeps the blocks moving along a ridge (Horowitz, 1991).
KEPT_MOMENTUM = 0.8
EARLY_ITERATIONS = 60


class Report(NamedTuple):
    log_likelihood: jax.Array
    shared_acceptance: jax.Array
    shared_steps: jax.Array
    household_acceptance: jax.Array
    household_steps: jax.Array
    diverging: jax.Array


class Momentum(NamedTuple):
    shared: jax.Array
    households: Noise  # float32


class State(NamedTuple):
    i: jax.Array
    key: jax.Array
    shared: Shared
    noise: Noise
    momentum: Momentum
    tuning: Tuning
    report: Report


def init(structure: Structure, key: jax.Array) -> State:
    """In NumPy, as JAX would compile each operation apart."""
    shared, noise = structure.start(np.random.default_rng(np.asarray(key)))
    point = jax.eval_shape(structure.unconstrain, key, shared)[0]
    dense_block, whitened = (
        np.concatenate([part.ravel() for part in jax.tree.leaves(mask)])
        for mask in (structure.dense_block(point), structure.whitened(point))
    )
    # A heavy mass is safe, and the first trajectories correct it.
    mass = np.where(whitened, 1, 1 + structure.fisher.total.diagonal().max())
    tuning = first_tuning(structure.households, mass, dense_block)
    report = Report._make(np.zeros((), bool if n == "diverging" else float) for n in Report._fields)
    momentum = Momentum._make([np.zeros(len(mass)), at_rest(noise)])
    return jax.device_put(State._make([np.int64(0), key, shared, noise, momentum, tuning, report]))


def step(structure: Structure, sampling: Sampling, households: Households, state: State) -> State:
    key, *keys = jax.random.split(state.key, 6)
    most_steps, tuning = 2**sampling.max_tree_depth - 1, state.tuning

    early = state.i < min(EARLY_ITERATIONS, sampling.warmup // 4)
    kept = jnp.where(early | (state.i == 0), 0, KEPT_MOMENTUM)
    momentum = hmc.refreshed(keys[3], state.momentum, kept, households.normal)
    steps = hmc.plan_steps(keys[4], tuning.household_step, HOUSEHOLD_LENGTH, most_steps)
    plan, trajectory = (
        structure.transform_and_metric(state.shared),
        Trajectory(momentum.households, *steps),
    )
    noise, last_momentum, errors = move_households(
        keys[0], households, plan, state.noise, trajectory
    )
    # Far from the posterior, a long trajectory gathers speed and overshoots.
    most_steps = jnp.where(early, jnp.minimum(most_steps, 2 + state.i // 4), most_steps)
    shared, noise, moved, shared_steps = _move_shared(
        keys[1],
        structure,
        households,
        state.shared,
        noise,
        momentum.shared,
        tuning,
        most_steps,
        early,
    )
    shared, noise = structure.update_centred(keys[2], shared, noise)

    report = Report(
        log_likelihood=moved.extra[0],
        shared_acceptance=hmc.acceptance(moved.energy_error),
        shared_steps=jnp.float64(shared_steps),
        household_acceptance=hmc.acceptance(errors).mean(),
        household_steps=trajectory.steps.mean(dtype=float),
        diverging=hmc.diverged(moved.energy_error) | hmc.diverged(errors).any(),
    )
    tuning = jax.lax.cond(
        state.i < sampling.warmup,
        lambda: tune(tuning, state.i, errors, moved, sampling),
        lambda: tuning,
    )
    momentum = Momentum(moved.momentum, last_momentum)
    return State(state.i + 1, key, shared, noise, momentum, tuning, report)


def move_households(
    key: jax.Array,
    households: Households,
    plan: tuple[NonCentred, Metric],
    noise: Noise,
    trajectory: Trajectory,
) -> tuple[Noise, Noise, jax.Array]:
    """The noise, the momentum and the errors in energy. A rejection reverses the momentum."""
    transform, metric = plan

    def rotate(noise: Noise, rotation: jax.Array) -> Noise:
        if not len(rotation):
            return noise
        # Written out, as XLA reduces over a short leading axis slowly.
        rotation = rotation.astype(noise.across.dtype)
        weights = sum(rotation[:, q, :, None] * row for q, row in enumerate(noise.across[1:]))
        return noise._replace(across=jnp.concatenate([noise.across[:1], weights]))

    start, rotated = (
        rotate(own, metric.rotation.swapaxes(0, 1)) for own in (noise, trajectory.momentum)
    )
    end, last_momentum, errors = households.integrate(
        transform, metric, start, trajectory._replace(momentum=rotated)
    )
    moved = [
        rotate(own, metric.rotation) for own in (end, jax.tree.map(jnp.float32, last_momentum))
    ]
    stayed = [noise, jax.tree.map(jnp.negative, trajectory.momentum)]
    noise, momentum = hmc.choose(hmc.accepted(key, errors), moved, stayed)
    return noise, momentum, errors


def _move_shared(
    key: jax.Array,
    structure: Structure,
    households: Households,
    shared: Shared,
    noise: Noise,
    momentum: jax.Array,
    tuning: Tuning,
    most_steps: ArrayLike,
    early: jax.Array,
) -> tuple[Shared, Noise, hmc.Transition, jax.Array]:
    auxiliary_key, plan_key, transition_key = jax.random.split(key, 3)
    point, first_rotation = structure.unconstrain(auxiliary_key, shared)
    start, unravel = ravel_pytree(hmc.choose(early, structure.steer_warmup(shared, point), point))
    roots, transform = structure.square_roots, structure.transform(shared)
    partial_noise = partially_centre(transform, noise, households.fisher)
    partial_noise = roots.rotate(transform, jax.tree.map(jnp.float32, partial_noise))

    def log_density(position: jax.Array) -> tuple[jax.Array, tuple[jax.Array, Shared, jax.Array]]:
        shared, rotation, prior = structure.constrain(unravel(position))
        rotation = rotation @ first_rotation.T
        density, likelihood = households.log_density(
            roots.transform(structure.transform(shared)), rotation, partial_noise
        )
        return density + prior, (likelihood, shared, rotation)

    step_size, steps = hmc.plan_steps(plan_key, tuning.shared_step, SHARED_LENGTH, most_steps)
    like = (jnp.zeros(()), shared, first_rotation)
    moved = hmc.transition(
        transition_key, log_density, like, start, momentum, tuning.preconditioner, step_size, steps
    )
    _, shared, rotation = moved.extra
    transform = structure.transform(shared)
    partial_noise = jax.tree.map(jnp.float64, roots.rotate(transform, partial_noise, back=True))
    noise = non_centre(transform, rotate_weights(partial_noise, rotation), households.fisher)
    return shared, noise, moved, steps
