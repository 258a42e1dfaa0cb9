"""The transition that every block shares, on targets with known answers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from hdflogit.inference.structured.numerics import hmc


def move(key, log_density, start, momentum, size, steps):
    unit = hmc.Preconditioner.diagonal(np.ones(len(start)), np.arange(0))
    return hmc.transition(
        key, lambda x: (log_density(x), ()), (), start, momentum, unit, size, steps
    )


@pytest.mark.parametrize("reverses", [True, False])
def test_kept_momentum_is_exact_only_if_a_rejection_reverses_it(reverses):
    """The logarithm of an exponential variable, with steps so long that many are rejected."""

    def iteration(state, key):
        momentum_draw = hmc.refreshed(key[0], state[1], 0.9)
        moved = move(key[1], lambda x: (x - jnp.exp(x)).sum(), state[0], momentum_draw, 1.2, 2)
        stayed = moved.position == state[0]
        return (
            moved.position,
            jnp.where(stayed & (not reverses), momentum_draw, moved.momentum),
        ), None

    rng, chains = np.random.default_rng(0), 20_000
    start = np.log(rng.exponential(size=(chains, 1))), rng.standard_normal((chains, 1))
    keys = jax.random.split(jax.random.PRNGKey(0), (chains, 30, 2))
    (end, _), _ = jax.jit(jax.vmap(lambda *own: jax.lax.scan(iteration, *own)))(start, keys)
    assert (stats.kstest(np.exp(end[:, 0]), "expon").pvalue > 0.001) == reverses


def test_paired_steps_err_less_than_as_many_leapfrog_steps(monkeypatch):
    start, momentum = np.random.default_rng(0).standard_normal((2, 200, 50))

    def error():
        def one(x, p):
            return move(jax.random.PRNGKey(0), lambda x: -(x**2).sum() / 2, x, p, 0.4, 6)

        return jax.vmap(one)(start, momentum).energy_error.std()

    ours = error()
    monkeypatch.setattr(hmc, "OUTER_KICK", 0.5)
    assert ours < error() / 5


def test_households_keep_in_step_unless_one_would_hardly_move():
    step_size = np.append(np.linspace(0.4, 0.6, 500), 0.05)
    size, steps = hmc.plan_steps(jax.random.PRNGKey(0), step_size, 1.8, 255, in_step=True)
    assert len(np.unique(steps[:-1])) == 1 and steps[0] <= 4
    assert size[-1] * steps[-1] > 0.7
