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

from hdflogit.inference.structured.households.interface import Households
from hdflogit.inference.structured.households.update import MovedHouseholds, move_households
from hdflogit.inference.structured.noise.non_centred import (
    Metric,
    Noise,
    NonCentred,
    Trajectory,
    at_rest,
)
from hdflogit.inference.structured.numerics import hmc
from hdflogit.inference.structured.parameters import Parameters
from hdflogit.inference.structured.reparameterisation import Reparameterisation
from hdflogit.inference.structured.structure import Structure
from hdflogit.inference.structured.tuning import (
    MASS_SHARE,
    Tuning,
    averaged_share,
    first_tuning,
    learning_rate,
    renews_dense_mass,
    tune,
)
from hdflogit.models.layout import random_key
from hdflogit.support.settings import Sampling

EARLY_ITERATIONS = 60


class TrajectorySettings(NamedTuple):
    """How far an update's HMC trajectories go, and how much of their momentum persists."""

    length: float  # in posterior SDs
    kept_momentum: float  # from one iteration to the next


# A quarter turn, 1.57, gives an independent draw of a Gaussian. Going further lands opposite the
# start, and momentum that outlasts an iteration keeps going (Horowitz, 1991). Both move the blocks
# along a ridge that they could otherwise only pass back and forth.
ALONG_RIDGES = TrajectorySettings(2.4, 0.8)
# A `Shift` takes the ridges out. What is left depends on products of the households' noise, which
# landing opposite would preserve.
WITH_SHIFT = TrajectorySettings(1.8, 0.3)


def household_settings(structure: Structure) -> TrajectorySettings:
    return WITH_SHIFT if structure.is_shifted else ALONG_RIDGES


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
    hold: Reparameterisation  # checkpoints store it under this name
    centred: Any = None  # the tuning of `Covariances.tuned_move`


def init(structure: Structure, key: jax.Array) -> State:
    """A chain's first state. It is made in NumPy, as JAX would compile each operation apart."""
    shared, noise = structure.start(np.random.default_rng(np.asarray(key)))
    dense_block, whitened = structure.mask("dense"), structure.mask("whitened")
    # A heavy mass is safe, and the first trajectories correct it.
    mass = np.where(whitened, 1, 1 + structure.fisher.total.diagonal().max())
    tuning = first_tuning(structure.households, mass, dense_block)
    report = Report._make(np.zeros((), bool if n == "diverging" else float) for n in Report._fields)
    momentum = Momentum._make([np.zeros(len(mass)), at_rest(noise)])
    centred = structure.covariances.first_tuning(shared, structure.households)
    hold = Reparameterisation.first(structure, noise)
    parts = [np.int64(0), key, shared, noise, momentum, tuning, report, hold, centred]
    return jax.device_put(State._make(parts))


class Keys(NamedTuple):
    """A random key for each use within one iteration."""

    following: jax.Array  # the words of the next iteration's key
    momentum: jax.Array
    households: jax.Array
    auxiliary: jax.Array
    mass: jax.Array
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
    mass_variable: jax.Array | None  # see `Covariances.draw_mass`
    scale: jax.Array  # of the position, against the point
    hold: Reparameterisation
    partial_noise: Noise
    rotation: jax.Array
    household_momentum: Noise
    household_errors: jax.Array


def step(structure: Structure, sampling: Sampling, households: Households, state: State) -> State:
    """One iteration as one program. paced.py runs the same stages as programs of their own."""
    plan = plan_iteration(structure, sampling, state)
    start = start_households(structure, households, state, plan)
    moved_households = move_households(
        plan.keys.households, households, start[:2], state.noise, household_trajectory(plan, start)
    )
    shared_start = start_shared(structure, households, state, plan, start, moved_households)
    advance = partial(shared_leapfrog, structure, households, plan, shared_start)
    like = hmc.Energy(jnp.zeros(()), _extras_like(state, shared_start)[0])
    trajectory = hmc.integrate(advance, plan.shared_steps, shared_start.phase, like)
    new, moved = finish(structure, households, state, plan, shared_start, trajectory)
    tuning, hold = jax.lax.cond(
        state.i < sampling.warmup,
        lambda: retune(
            structure, sampling, households, state, shared_start, moved, renews_dense_mass(state.i)
        ),
        lambda: (state.tuning, state.hold),
    )
    return new._replace(tuning=tuning, hold=hold)


def retune(
    structure: Structure,
    sampling: Sampling,
    households: Households,
    state: State,
    start: SharedStart,
    moved: hmc.Transition,
    renew: jax.Array | bool,
) -> tuple[Tuning, Reparameterisation]:
    """The tuning after the warm-up's iteration from `state`. To `renew` takes eigenvectors."""
    tuning = tune(state.tuning, state.i, start.household_errors, moved, sampling, renew)
    share = averaged_share(state.i)
    shares = share, share * ~is_early(sampling, state)
    hold = state.hold.adapted(structure, households, (state.shared, state.noise), shares, renew)
    return tuning, hmc.choose(state.i < MASS_SHARE * sampling.warmup, hold, state.hold)


def is_early(sampling: Sampling, state: State) -> jax.Array:
    """Whether the chain may still be far from the posterior."""
    return state.i < min(EARLY_ITERATIONS, sampling.warmup // 4)


def plan_iteration(structure: Structure, sampling: Sampling, state: State) -> Plan:
    """Draws the next iteration's keys, and the size and number of each trajectory's steps."""
    following, households, shared, centred, momentum, lengths = jax.random.split(
        random_key(state.key), 6
    )
    auxiliary, length, accept, mass = jax.random.split(shared, 4)
    keys = Keys(
        jax.random.key_data(following), momentum, households, auxiliary, mass, accept, centred
    )
    most_steps, tuning = 2**sampling.max_tree_depth - 1, state.tuning
    of_noise = household_settings(structure)
    of_households = hmc.plan_steps(
        lengths, tuning.household_step, of_noise.length, most_steps, in_step=True
    )
    # Far from the posterior, a long trajectory gathers speed and overshoots.
    early = is_early(sampling, state)
    most_steps = jnp.where(early, jnp.minimum(most_steps, 2 + state.i // 4), most_steps)
    of_shared = hmc.plan_steps(length, tuning.shared_step, ALONG_RIDGES.length, most_steps)
    rate = jnp.where(state.i < sampling.warmup, learning_rate(state.i), 0)
    return Plan(keys, early, rate, *of_households, *of_shared)


def start_households(
    structure: Structure, households: Households, state: State, plan: Plan
) -> HouseholdStart:
    """Refreshes all momenta in part, and builds the households' transform and metric."""
    keeps, keys = ~plan.early & (state.i > 0), jax.random.split(plan.keys.momentum)
    settings = ALONG_RIDGES, household_settings(structure)
    momentum = Momentum._make(
        hmc.refreshed(key, part, keeps * own.kept_momentum, households.normal)
        for key, part, own in zip(keys, state.momentum, settings, strict=True)
    )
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
    mass_variable, scale = structure.draw_mass(plan.keys.mass, state.shared)
    phase = hmc.Phase.at(scale * ravel_pytree(point)[0], start.momentum.shared)
    noise, momentum, errors = moved_households
    noise = state.hold.forward(structure, households, state.shared, noise)
    fixed = state.tuning.preconditioner.indexed(), mass_variable, scale, state.hold
    return SharedStart(phase, *fixed, noise, rotation, momentum, errors)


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
        shared, rotation, prior = structure.constrain(structure.unravel(position / start.scale))
        prior += structure.covariances.auxiliary_log_density(start.mass_variable, shared)
        rotation = rotation @ start.rotation.T
        transform, shift = start.hold.transform(structure, shared)
        density, likelihood = households.log_density(
            transform, rotation, start.partial_noise, shift
        )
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
    noise = state.hold.inverse(structure, households, shared, start.partial_noise, rotation)
    shared, noise = structure.update_centred(plan.keys.centred, shared, noise)
    shared, noise, centred = structure.move_covariances(
        plan.keys.centred, shared, noise, state.centred, plan.learning_rate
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
    new = state._replace(i=state.i + 1, key=plan.keys.following, shared=shared, noise=noise)
    return new._replace(momentum=momentum, report=report, centred=centred), moved
