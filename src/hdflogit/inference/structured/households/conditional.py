"""Draws households' parameters given stored draws of the shared ones, which stay as they are."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.design.packing import Choices
from hdflogit.inference.compiling import jit
from hdflogit.inference.structured.households.jax_loops import JaxHouseholds
from hdflogit.inference.structured.households.native_loops import NativeHouseholds
from hdflogit.inference.structured.households.update import move_households
from hdflogit.inference.structured.noise.non_centred import (
    Noise,
    NonCentred,
    Trajectory,
    as_coefficients,
    at_rest,
    values_of,
)
from hdflogit.inference.structured.numerics import hmc
from hdflogit.inference.structured.parameters import Sites
from hdflogit.inference.structured.sampler import prepare
from hdflogit.inference.structured.tuning import FIRST_STEP_SIZE, retuned
from hdflogit.models.model import Model
from hdflogit.models.term import Draws
from hdflogit.support.settings import Backend

QUARTER_TURN, MOST_STEPS = np.pi / 2, 32  # a quarter turn forgets its start, in a Gaussian
WARMUP_VISITS, TARGET_ACCEPT = 12, 0.9
# Trajectories for each shared draw. More leave the last draw further behind, which shows where
# the draws lie far apart, so a small job takes as many as cost it a few seconds.
FEWEST, MOST = 3, 16
BUDGET, HOUSEHOLD_COST = 1_000_000, 100  # in purchases
PROPOSALS = 8  # from the prior, for each trajectory

Loops = NativeHouseholds | JaxHouseholds


def draw_households(
    model: Model, choices: Sequence[Choices], shared: Draws, backend: Backend, seed: Sequence[int]
) -> dict[str, np.ndarray]:
    """Infers the households of `model.design` from their `choices`, by category.

    `shared` holds the fit's draws of the other sites. Returns the stored household sites, with one
    draw for each of those.
    """
    structure, loops = prepare(model, choices, backend)
    cost = sum(len(category.chosen) for category in choices) + HOUSEHOLD_COST * structure.households
    trajectories = int(np.clip(BUDGET // cost, FEWEST, MOST))
    individual_factors = model.spec.factors[2]

    @jit
    def visit(
        loops: Loops, sites: Sites, state: tuple[jax.Array, Noise, jax.Array], rate: float
    ) -> tuple[tuple[jax.Array, Noise, jax.Array], Sites]:
        plan = structure.restore(sites)
        if individual_factors:
            key, jump_key = jax.random.split(state[0])
            noise = _jump(jump_key, loops, plan[0], state[1], PROPOSALS * trajectories)
            state = key, noise, state[2]

        def transition(_index: jax.Array, state: tuple) -> tuple:
            key, noise, step_size = state
            key, *keys = jax.random.split(key, 4)
            steps = hmc.plan_steps(keys[0], step_size, QUARTER_TURN, MOST_STEPS)
            trajectory = Trajectory(hmc.refreshed(keys[1], at_rest(noise), 0), *steps)
            noise, _, errors = move_households(keys[2], loops, plan, noise, trajectory)
            return key, noise, retuned(step_size, hmc.acceptance(errors) - TARGET_ACCEPT, rate)

        state = jax.lax.fori_loop(0, trajectories, transition, state)
        return state, jax.tree.map(jnp.float32, structure.household_sites(plan[0], state[1]))

    rng, count = np.random.default_rng(seed), len(next(iter(shared.values())))
    key = jax.random.PRNGKey(rng.integers(2**32))
    state = (key, structure.start(rng)[1], jnp.full(structure.households, FIRST_STEP_SIZE, float))
    for index, draw in enumerate(rng.integers(count, size=WARMUP_VISITS)):
        sites = {name: values[draw] for name, values in shared.items()}
        state, drawn = visit(loops, sites, state, 2 / (2 + index))
    draws = {name: np.empty((count, *value.shape), np.float32) for name, value in drawn.items()}
    for draw in range(count):
        state, drawn = visit(loops, {n: values[draw] for n, values in shared.items()}, state, 0.0)
        for name, value in drawn.items():
            draws[name][draw] = value
    return draws


def _jump(
    key: jax.Array, loops: Loops, transform: NonCentred, noise: Noise, proposals: int
) -> Noise:
    """Metropolis steps that propose from the prior, and so accept by the ratio of likelihoods.

    An individual factor times its weights can explain a few purchases in several distinct ways,
    between which trajectories seldom cross.
    """

    def with_log_likelihoods(noise: Noise) -> tuple[Noise, jax.Array]:
        coefficients = as_coefficients(values_of(transform, noise), transform, loops.fisher)
        return noise, loops.likelihood.by_household(coefficients)

    def step(old: tuple[Noise, jax.Array], keys: jax.Array) -> tuple[tuple, None]:
        fresh = hmc.refreshed(keys[0], at_rest(noise), 0, loops.normal)
        new = with_log_likelihoods(jax.tree.map(jnp.float64, fresh))
        return hmc.choose(hmc.accepted(keys[1], old[1] - new[1]), new, old), None

    keys = jax.random.split(key, (proposals, 2))
    return jax.lax.scan(step, with_log_likelihoods(noise), keys)[0][0]
