"""One Hamiltonian Monte Carlo transition of a vector."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

DIVERGENT_ERROR = 1000.0  # in energy, as in NumPyro and Stan
# Steps go in pairs, which kick less at their ends than in their middle. At a leapfrog's cost, that
# errs far less in energy (McLachlan, 1995). The leapfrog itself would have 0.5.
OUTER_KICK = 0.3864
JITTER = 0.15


class Secants(NamedTuple):
    """Sums over leapfrog steps of the change in the gradient, and of the move, each squared."""

    forces: jax.Array
    moves: jax.Array
    dense_forces: jax.Array
    dense_moves: jax.Array


class Preconditioner(NamedTuple):
    """A square root of the inverse mass: diagonal, but dense among the `dense_block`'s indices."""

    scale: jax.Array
    dense_block: jax.Array
    dense: jax.Array

    @classmethod
    def diagonal(cls, scale: np.ndarray, dense_block: np.ndarray) -> "Preconditioner":
        return jax.device_put(cls._make([scale, dense_block, np.diag(scale[dense_block])]))

    def apply(self, vector: jax.Array, *, transposed: bool = False) -> jax.Array:
        dense = self.dense.T if transposed else self.dense
        return (self.scale * vector).at[self.dense_block].set(dense @ vector[self.dense_block])

    def no_secants(self) -> Secants:
        parts = (self.scale, self.scale, self.dense, self.dense)
        return Secants._make(np.zeros(part.shape) for part in parts)

    def secants(self, force: jax.Array, move: jax.Array) -> Secants:
        dense = (jnp.outer(v[self.dense_block], v[self.dense_block]) for v in (force, move))
        return Secants(force**2, move**2, *dense)


class Transition(NamedTuple):
    position: jax.Array
    momentum: jax.Array  # reversed, if the move was rejected
    extra: Any  # what the density returned beside its value, at that position
    energy_error: jax.Array
    secants: Secants


def transition(
    key: jax.Array,
    log_density: Callable[[jax.Array], tuple[jax.Array, Any]],
    extra_like: Any,
    start: jax.Array,
    momentum: jax.Array,
    preconditioner: Preconditioner,
    step_size: jax.Array | float,
    steps: jax.Array | int,
) -> Transition:
    """Integrates H = |momentum|^2 / 2 - log_density, and accepts with chance min(1, exp(-error)).

    `momentum` is standard normal, and `steps` is even.
    """

    def leapfrog(step: jax.Array, state: tuple) -> tuple:
        """Step 0 has no length. It finds the first gradient, so the density compiles once."""
        position, momentum, gradient, first, _, secants = state
        size = jnp.where(step > 0, step_size, 0)
        momentum += size * kick_share(step) * preconditioner.apply(gradient, transposed=True)
        move = size * preconditioner.apply(momentum)
        (density, extra), new = jax.value_and_grad(log_density, has_aux=True)(position + move)
        momentum += size * kick_share(step + 1) * preconditioner.apply(new, transposed=True)
        last = ((momentum**2).sum() / 2 - density, extra)
        own = preconditioner.secants((step > 0) * (new - gradient), move)
        secants = jax.tree.map(jnp.add, secants, own)
        return position + move, momentum, new, choose(step == 0, last, first), last, secants

    blank = (jnp.zeros(()), extra_like)
    state = (start, momentum, jnp.zeros_like(start), blank, blank, preconditioner.no_secants())
    end, last_momentum, _, first, last, secants = jax.lax.fori_loop(0, steps + 1, leapfrog, state)
    error = last[0] - first[0]
    moved, stayed = (end, last_momentum, last[1]), (start, -momentum, first[1])
    position, momentum, extra = choose(accepted(key, error), moved, stayed)
    return Transition(position, momentum, extra, error, secants)


def plan_steps(
    key: jax.Array, step_size: jax.Array, length: float, most_steps: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    """A size and an even count. The length varies, so that no direction keeps returning home."""
    rounding, jitter = jax.random.uniform(key, (2, *step_size.shape))
    pairs = jnp.maximum(jnp.floor(length / step_size / 2 + rounding), 1)
    size = jnp.minimum(length / (2 * pairs), (1 + JITTER) * step_size)
    steps = 2 * jnp.minimum(pairs, jnp.ceil(most_steps / 2))
    return size * (1 + JITTER * (2 * jitter - 1)), steps.astype(jnp.int32)


def kick_share(step: jax.Array) -> jax.Array:
    """Of the kick that opens this step, counted from 1, and of that which closes the one before."""
    return jnp.where(step % 2, OUTER_KICK, 1 - OUTER_KICK)


def refreshed(
    key: jax.Array,
    momentum: Any,
    kept: jax.Array | float,
    normal: Callable[..., jax.Array] = jax.random.normal,
) -> Any:
    """Partial refreshment: kept * momentum + sqrt(1 - kept^2) * N(0, I)."""

    def mixed(key: jax.Array, part: jax.Array) -> jax.Array:
        old, new = (jnp.asarray(share, part.dtype) for share in (kept, (1 - kept**2) ** 0.5))
        return old * part + new * normal(key, part.shape, part.dtype)

    parts, tree = jax.tree.flatten(momentum)
    return jax.tree.unflatten(tree, map(mixed, jax.random.split(key, len(parts)), parts))


def accepted(key: jax.Array, energy_error: jax.Array) -> jax.Array:
    return jax.random.uniform(key, energy_error.shape) < acceptance(energy_error)


def acceptance(energy_error: jax.Array) -> jax.Array:
    return jnp.where(jnp.isfinite(energy_error), jnp.exp(-jnp.maximum(energy_error, 0)), 0)


def diverged(energy_error: jax.Array) -> jax.Array:
    return ~(energy_error < DIVERGENT_ERROR)


def choose(condition: jax.Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
