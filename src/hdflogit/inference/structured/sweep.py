"""The sampler: pure `init` and `step` functions over a named state.

A step has three parts, each of which leaves the model's exact posterior unchanged:

1. Given the shared parameters, each household runs its own HMC trajectory and accept test.
2. Given the households' standardised noise, one HMC trajectory moves every shared parameter.
3. Given the households' values, shared parameters move again, with no likelihood.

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
from hdflogit.inference.structured.noise import (
    Colouring,
    Flight,
    Households,
    Metric,
    Noise,
    hold,
    let_go,
    turned,
)
from hdflogit.inference.structured.structure import Shared, Structure
from hdflogit.inference.structured.tuning import Tuning, first_tuning, tune
from hdflogit.settings import Sampling

# Trajectories, in posterior SDs. A quarter turn, 1.57, gives an independent draw of a Gaussian.
# Going further lands opposite the start, which speeds up what the blocks can only pass on slowly.
HOUSEHOLD_LENGTH, SHARED_LENGTH = 2.4, 2.4
JITTER = 0.15
SETTLING_STEPS = 60


class Report(NamedTuple):
    log_likelihood: jax.Array
    shared_acceptance: jax.Array
    shared_steps: jax.Array
    household_acceptance: jax.Array
    household_steps: jax.Array
    diverging: jax.Array


class State(NamedTuple):
    i: jax.Array
    key: jax.Array
    shared: Shared
    noise: Noise
    tuning: Tuning
    report: Report


def init(structure: Structure, key: jax.Array) -> State:
    shared, noise = structure.start(np.random.default_rng(np.asarray(key)))
    free = jax.eval_shape(structure.release, key, shared)[0]
    entangled, whitened = (
        np.concatenate([part.ravel() for part in jax.tree.leaves(marks)])
        for marks in (structure.entangled(free), structure.whitened(free))
    )
    # A heavy mass is safe, and the first trajectories correct it.
    mass = np.where(whitened, 1, 1 + structure.survey.total.diagonal().max())
    tuning = first_tuning(structure.households, mass, entangled)
    report = Report._make(jnp.zeros(()) for _ in Report._fields)._replace(diverging=jnp.bool(False))
    return State(jnp.int64(0), key, shared, noise, tuning, report)


def step(structure: Structure, sampling: Sampling, households: Households, state: State) -> State:
    key, *keys = jax.random.split(state.key, 4)
    most_steps, tuning = 2**sampling.max_tree_depth - 1, state.tuning

    settling = state.i < min(SETTLING_STEPS, sampling.warmup // 4)
    plan = structure.flight_plan(state.shared)
    noise, errors, household_steps = move_households(
        keys[0], households, plan, state.noise, tuning.household_step, HOUSEHOLD_LENGTH, most_steps
    )
    # Far from the posterior, a long trajectory gathers speed and overshoots.
    most_steps = jnp.where(settling, jnp.minimum(most_steps, 2 + state.i // 4), most_steps)
    shared, noise, moved, shared_steps = _move_shared(
        keys[1], structure, households, state.shared, noise, tuning, most_steps, settling
    )
    shared, noise = structure.recentre(keys[2], shared, noise)

    report = Report(
        log_likelihood=moved.extra[0],
        shared_acceptance=hmc.acceptance(moved.energy_error),
        shared_steps=jnp.float64(shared_steps),
        household_acceptance=hmc.acceptance(errors).mean(),
        household_steps=household_steps.mean(dtype=float),
        diverging=hmc.diverged(moved.energy_error) | hmc.diverged(errors).any(),
    )
    tuning = jax.lax.cond(
        state.i < sampling.warmup,
        lambda: tune(tuning, state.i, errors, moved, sampling),
        lambda: tuning,
    )
    return State(state.i + 1, key, shared, noise, tuning, report)


def move_households(
    key: jax.Array,
    households: Households,
    plan: tuple[Colouring, Metric],
    noise: Noise,
    step_size: jax.Array,
    length: float,
    most_steps: ArrayLike,
) -> tuple[Noise, jax.Array, jax.Array]:
    plan_key, accept_key, *momentum_keys = jax.random.split(key, 4)
    colouring, metric = plan
    momentum = (
        jax.random.normal(own, part.shape, jnp.float32)
        for own, part in zip(momentum_keys, noise, strict=True)
    )
    flight = Flight(Noise(*momentum), *_plan(plan_key, step_size, length, most_steps))

    def rotate(noise: Noise, rotation: jax.Array) -> Noise:
        if not len(rotation):
            return noise
        # Written out, as XLA reduces over a short leading axis slowly.
        weights = sum(rotation[:, q, :, None] * row for q, row in enumerate(noise.across[1:]))
        return noise._replace(across=jnp.concatenate([noise.across[:1], weights]))

    start = rotate(noise, metric.rotation.swapaxes(0, 1))
    end, errors = households.fly(colouring, metric, start, flight)
    noise = hmc.choose(hmc.accepted(accept_key, errors), rotate(end, metric.rotation), noise)
    return noise, errors, flight.steps


def _move_shared(
    key: jax.Array,
    structure: Structure,
    households: Households,
    shared: Shared,
    noise: Noise,
    tuning: Tuning,
    most_steps: ArrayLike,
    settling: jax.Array,
) -> tuple[Shared, Noise, hmc.Transition, jax.Array]:
    release_key, plan_key, transition_key = jax.random.split(key, 3)
    free, first_turn = structure.release(release_key, shared)
    start, unravel = ravel_pytree(hmc.choose(settling, structure.settle(shared, free), free))
    held = hold(structure.colouring(shared), noise, households.survey)

    def log_density(position: jax.Array) -> tuple[jax.Array, tuple[jax.Array, Shared, jax.Array]]:
        shared, turn, prior = structure.bind(unravel(position))
        turn = turn @ first_turn.T
        density, likelihood = households.pool(structure.colouring(shared), turn, held)
        return density + prior, (likelihood, shared, turn)

    step_size, steps = _plan(plan_key, tuning.shared_step, SHARED_LENGTH, most_steps)
    like = (jnp.zeros(()), shared, first_turn)
    moved = hmc.transition(
        transition_key, log_density, like, start, tuning.preconditioner, step_size, steps
    )
    _, shared, turn = moved.extra
    noise = let_go(structure.colouring(shared), turned(held, turn), households.survey)
    return shared, noise, moved, steps


def _plan(
    key: jax.Array, step_size: jax.Array, length: float, most_steps: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    """A step size and a count. Both vary at random, so that no direction keeps returning home."""
    jitter = jax.random.uniform(key, (2, *step_size.shape), minval=1 - JITTER, maxval=1 + JITTER)
    size = step_size * jitter[0]
    return size, jnp.clip(jnp.round(length * jitter[1] / size), 1, most_steps).astype(jnp.int32)
