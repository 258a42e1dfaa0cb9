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
    at_rest,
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
# Momentum that outlasts an iteration keeps the blocks moving along a ridge (Horowitz, 1991).
KEPT_MOMENTUM = 0.8
SETTLING_STEPS = 60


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
    momentum = Momentum(jnp.zeros(len(mass)), at_rest(noise))
    return State(jnp.int64(0), key, shared, noise, momentum, tuning, report)


def step(structure: Structure, sampling: Sampling, households: Households, state: State) -> State:
    key, *keys = jax.random.split(state.key, 6)
    most_steps, tuning = 2**sampling.max_tree_depth - 1, state.tuning

    settling = state.i < min(SETTLING_STEPS, sampling.warmup // 4)
    kept = jnp.where(settling | (state.i == 0), 0, KEPT_MOMENTUM)
    push = hmc.refreshed(keys[3], state.momentum, kept)
    steps = hmc.plan_steps(keys[4], tuning.household_step, HOUSEHOLD_LENGTH, most_steps)
    plan, flight = structure.flight_plan(state.shared), Flight(push.households, *steps)
    noise, onward, errors = move_households(keys[0], households, plan, state.noise, flight)
    # Far from the posterior, a long trajectory gathers speed and overshoots.
    most_steps = jnp.where(settling, jnp.minimum(most_steps, 2 + state.i // 4), most_steps)
    shared, noise, moved, shared_steps = _move_shared(
        keys[1],
        structure,
        households,
        state.shared,
        noise,
        push.shared,
        tuning,
        most_steps,
        settling,
    )
    shared, noise = structure.recentre(keys[2], shared, noise)

    report = Report(
        log_likelihood=moved.extra[0],
        shared_acceptance=hmc.acceptance(moved.energy_error),
        shared_steps=jnp.float64(shared_steps),
        household_acceptance=hmc.acceptance(errors).mean(),
        household_steps=flight.steps.mean(dtype=float),
        diverging=hmc.diverged(moved.energy_error) | hmc.diverged(errors).any(),
    )
    tuning = jax.lax.cond(
        state.i < sampling.warmup,
        lambda: tune(tuning, state.i, errors, moved, sampling),
        lambda: tuning,
    )
    return State(state.i + 1, key, shared, noise, Momentum(moved.momentum, onward), tuning, report)


def move_households(
    key: jax.Array,
    households: Households,
    plan: tuple[Colouring, Metric],
    noise: Noise,
    flight: Flight,
) -> tuple[Noise, Noise, jax.Array]:
    """The noise, the momentum and the errors in energy. A rejection reverses the momentum."""
    colouring, metric = plan

    def rotate(noise: Noise, rotation: jax.Array) -> Noise:
        if not len(rotation):
            return noise
        # Written out, as XLA reduces over a short leading axis slowly.
        rotation = rotation.astype(noise.across.dtype)
        weights = sum(rotation[:, q, :, None] * row for q, row in enumerate(noise.across[1:]))
        return noise._replace(across=jnp.concatenate([noise.across[:1], weights]))

    start, push = (rotate(own, metric.rotation.swapaxes(0, 1)) for own in (noise, flight.momentum))
    end, onward, errors = households.fly(colouring, metric, start, flight._replace(momentum=push))
    moved = [rotate(own, metric.rotation) for own in (end, jax.tree.map(jnp.float32, onward))]
    stayed = [noise, jax.tree.map(jnp.negative, flight.momentum)]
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

    step_size, steps = hmc.plan_steps(plan_key, tuning.shared_step, SHARED_LENGTH, most_steps)
    like = (jnp.zeros(()), shared, first_turn)
    moved = hmc.transition(
        transition_key, log_density, like, start, momentum, tuning.preconditioner, step_size, steps
    )
    _, shared, turn = moved.extra
    noise = let_go(structure.colouring(shared), turned(held, turn), households.survey)
    return shared, noise, moved, steps
