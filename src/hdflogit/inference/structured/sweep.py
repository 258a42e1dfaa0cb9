"""The sampler: pure `init` and `step` functions over a named state.

A step has three parts, each of which leaves the model's exact posterior unchanged:

1. noise_i ~ p(noise_i | shared, choices_i): each household's own HMC trajectory and accept test.
2. shared ~ p(shared | noise, choices), the non-centred update: one HMC trajectory.
3. shared ~ p(shared | the households' values), the centred update, which needs no likelihood.

Parts 2 and 3 interweave (Yu and Meng, 2011): the first mixes well where a household's data is
weak, and the second where it is strong.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from hdflogit.inference.structured import hmc, linked_updates
from hdflogit.inference.structured.coordinates import Parameters
from hdflogit.inference.structured.households.update import MovedHouseholds, move_households
from hdflogit.inference.structured.linked_updates import CentredTuning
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
from hdflogit.inference.structured.structure import Structure
from hdflogit.inference.structured.tuning import (
    Tuning,
    first_tuning,
    learning_rate,
    renews_dense_mass,
    tune,
)
from hdflogit.support.settings import Sampling

# Trajectories, in posterior SDs. A quarter turn, 1.57, gives an independent draw of a Gaussian.
# Going further lands opposite the start, which speeds up what the blocks can only pass on slowly.
HOUSEHOLD_LENGTH, SHARED_LENGTH = 2.4, 2.4
# Momentum that outlasts an iteration keeps the blocks moving along a ridge (Horowitz, 1991).
KEPT_MOMENTUM = 0.8
EARLY_ITERATIONS = 60
# A pooled scale far above its median stiffens the density, and a chain that has wandered there
# could reject for hundreds of iterations. So now and then the shared trajectory's steps are short.
CAUTIOUS_SHARE, CAUTIOUS_STEP = 0.1, 0.4


class Report(NamedTuple):
    """What the last iteration measured, for the draw's statistics."""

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
    """All that a chain needs to go on. A checkpoint stores it; `i` counts the iterations."""

    i: jax.Array
    key: jax.Array
    shared: Parameters
    noise: Noise
    momentum: Momentum
    tuning: Tuning
    report: Report
    centred: CentredTuning | None = None  # only linked covariances need one


def init(structure: Structure, key: jax.Array) -> State:
    """A chain's first state. It is made in NumPy, as JAX would compile each operation apart."""
    shared, noise = structure.start(np.random.default_rng(np.asarray(key)))
    dense_block, whitened = structure.mask("dense"), structure.mask("whitened")
    # A heavy mass is safe, and the first trajectories correct it.
    mass = np.where(whitened, 1, 1 + structure.fisher.total.diagonal().max())
    tuning = first_tuning(structure.households, mass, dense_block)
    report = Report._make(np.zeros((), bool if n == "diverging" else float) for n in Report._fields)
    momentum = Momentum._make([np.zeros(len(mass)), at_rest(noise)])
    is_linked = structure.model.spec.is_linked
    centred = CentredTuning.first(shared, structure.households) if is_linked else None
    parts = [np.int64(0), key, shared, noise, momentum, tuning, report, centred]
    return jax.device_put(State._make(parts))


class Keys(NamedTuple):
    following: jax.Array  # of the next iteration
    momentum: jax.Array
    households: jax.Array
    auxiliary: jax.Array
    accept_shared: jax.Array
    centred: jax.Array


class Plan(NamedTuple):
    """An iteration's random keys and numbers of steps. None depends on where the chain stands."""

    keys: Keys
    early: jax.Array
    learning_rate: jax.Array  # zero after the warm-up
    household_step_size: jax.Array  # [household]
    household_steps: jax.Array
    shared_step_size: jax.Array
    shared_steps: jax.Array


class HouseholdStart(NamedTuple):
    """What the households' trajectories start from."""

    transform: NonCentred
    metric: Metric
    momentum: Momentum


class SharedStart(NamedTuple):
    """What stays fixed along the shared parameters' trajectory, and where that starts."""

    phase: hmc.Phase
    preconditioner: hmc.IndexedPreconditioner
    partial_noise: Noise
    rotation: jax.Array
    household_momentum: Noise
    household_errors: jax.Array


def step(structure: Structure, sampling: Sampling, households: Households, state: State) -> State:
    """One iteration as one program. paced.py runs the same stages as programs of their own."""
    plan = plan_iteration(sampling, state)
    start = start_households(structure, households, state, plan)
    moved_households = move_households(
        plan.keys.households, households, start[:2], state.noise, household_trajectory(plan, start)
    )
    shared_start = start_shared(structure, households, state, plan, start, moved_households)
    advance = partial(shared_leapfrog, structure, households, plan, shared_start)
    like = hmc.Energy(jnp.zeros(()), _extras_like(state, shared_start)[0])
    trajectory = hmc.integrate(advance, plan.shared_steps, shared_start.phase, like)
    new, moved = finish(structure, households, state, plan, shared_start, trajectory)
    errors, renew = shared_start.household_errors, renews_dense_mass(state.i)
    tuning = jax.lax.cond(
        state.i < sampling.warmup,
        lambda: tune(state.tuning, state.i, errors, moved, sampling, renew),
        lambda: state.tuning,
    )
    return new._replace(tuning=tuning)


def plan_iteration(sampling: Sampling, state: State) -> Plan:
    """Draws the next iteration's keys, and the size and number of each trajectory's steps."""
    following, households, shared, centred, momentum, lengths = jax.random.split(state.key, 6)
    auxiliary, length, accept = jax.random.split(shared, 3)
    keys = Keys(following, momentum, households, auxiliary, accept, centred)
    most_steps, tuning = 2**sampling.max_tree_depth - 1, state.tuning
    of_households = hmc.plan_steps(lengths, tuning.household_step, HOUSEHOLD_LENGTH, most_steps)
    # Far from the posterior, a long trajectory gathers speed and overshoots.
    early = state.i < min(EARLY_ITERATIONS, sampling.warmup // 4)
    most_steps = jnp.where(early, jnp.minimum(most_steps, 2 + state.i // 4), most_steps)
    of_shared = hmc.plan_steps(length, tuning.shared_step, SHARED_LENGTH, most_steps)
    if state.centred:
        chance = jax.random.uniform(jax.random.fold_in(length, 1))
        is_cautious = (chance < CAUTIOUS_SHARE) & (state.i >= sampling.warmup)
        of_shared = jnp.where(is_cautious, CAUTIOUS_STEP, 1) * of_shared[0], of_shared[1]
    rate = jnp.where(state.i < sampling.warmup, learning_rate(state.i), 0)
    return Plan(keys, early, rate, *of_households, *of_shared)


def start_households(
    structure: Structure, households: Households, state: State, plan: Plan
) -> HouseholdStart:
    """Refreshes all momenta in part, and builds the households' transform and metric."""
    kept = jnp.where(plan.early | (state.i == 0), 0, KEPT_MOMENTUM)
    momentum = hmc.refreshed(plan.keys.momentum, state.momentum, kept, households.normal)
    return HouseholdStart(*structure.transform_and_metric(state.shared), momentum)


def household_trajectory(plan: Plan, start: HouseholdStart) -> Trajectory:
    return Trajectory(start.momentum.households, plan.household_step_size, plan.household_steps)


def start_shared(
    structure: Structure,
    households: Households,
    state: State,
    plan: Plan,
    start: HouseholdStart,
    moved_households: MovedHouseholds,
) -> SharedStart:
    """Begins the non-centred update, once the households have moved.

    It takes the shared parameters to their coordinates, and the noise to the form that stays fixed.
    """
    point, rotation = structure.unconstrain(plan.keys.auxiliary, state.shared)
    point = hmc.choose(plan.early, structure.steer_warmup(state.shared, point), point)
    phase = hmc.Phase.at(ravel_pytree(point)[0], start.momentum.shared, state.tuning.preconditioner)
    transform, (noise, momentum, errors) = structure.transform(state.shared), moved_households
    noise = jax.tree.map(jnp.float32, partially_centre(transform, noise, households.fisher))
    noise = structure.square_roots.rotate(transform, noise)
    return SharedStart(
        phase, state.tuning.preconditioner.indexed(), noise, rotation, momentum, errors
    )


def shared_leapfrog(
    structure: Structure,
    households: Households,
    plan: Plan,
    start: SharedStart,
    step: jax.Array,
    phase: hmc.Phase,
) -> tuple[hmc.Phase, hmc.Energy]:
    """Takes the shared trajectory's step of that number. See `hmc.leapfrog`."""

    def log_density(position: jax.Array) -> tuple[jax.Array, jax.Array]:
        shared, rotation, prior = structure.constrain(structure.unravel(position))
        rotation = rotation @ start.rotation.T
        transform = structure.square_roots.transform(structure.transform(shared))
        density, likelihood = households.log_density(transform, rotation, start.partial_noise)
        return density + prior, ravel_pytree((likelihood, shared, rotation))[0]

    steps = plan.shared_step_size, plan.shared_steps
    return hmc.leapfrog(log_density, start.preconditioner, *steps, step, phase)


def _extras_like(state: State, start: SharedStart) -> tuple[jax.Array, Callable[..., Any]]:
    """A step hands on its log-likelihood, parameters and rotation as one vector, which is one copy.

    Returns a vector of that length, and the function that unpacks one.
    """
    return ravel_pytree((jnp.zeros(()), state.shared, start.rotation))


def finish(
    structure: Structure,
    households: Households,
    state: State,
    plan: Plan,
    start: SharedStart,
    trajectory: hmc.Integrated,
) -> tuple[State, hmc.Transition]:
    """Concludes the shared trajectory and makes the centred update. It leaves `state.tuning`."""
    moved = hmc.conclude(plan.keys.accept_shared, start.phase, trajectory)
    log_likelihood, shared, rotation = _extras_like(state, start)[1](moved.extra)
    transform = structure.transform(shared)
    noise = structure.square_roots.rotate(transform, start.partial_noise, back=True)
    noise = rotate_weights(jax.tree.map(jnp.float64, noise), rotation)
    noise = non_centre(transform, noise, households.fisher)
    shared, noise = structure.update_centred(plan.keys.centred, shared, noise)
    if centred := state.centred:
        key, levels = (
            jax.random.fold_in(plan.keys.centred, len(structure.terms)),
            structure.terms["Levels"],
        )
        shared, noise, centred = linked_updates.update_centred(
            key, levels, shared, noise, centred, plan.learning_rate
        )

    report = Report(
        log_likelihood=log_likelihood,
        shared_acceptance=hmc.acceptance(moved.energy_error),
        shared_steps=jnp.float64(plan.shared_steps),
        household_acceptance=hmc.acceptance(start.household_errors).mean(),
        household_steps=plan.household_steps.mean(dtype=float),
        diverging=hmc.diverged(moved.energy_error) | hmc.diverged(start.household_errors).any(),
    )
    momentum = Momentum(moved.momentum, start.household_momentum)
    new = State(state.i + 1, plan.keys.following, shared, noise, momentum, state.tuning, report)
    return new._replace(centred=centred), moved
