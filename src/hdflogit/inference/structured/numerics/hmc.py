"""One Hamiltonian Monte Carlo transition of a vector."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from hdflogit.models.indexing import Selection

DIVERGENT_ERROR = 1000.0  # in energy, as in NumPyro and Stan
# Steps go in pairs, which kick less at their ends than in their middle. At a leapfrog's cost, that
# errs far less in energy (McLachlan, 1995). The leapfrog itself would have 0.5.
OUTER_KICK = 0.3864
JITTER = 0.15
KEPT_STEPS = 16  # the last of a trajectory, from which the warm-up learns the mass

LogDensity = Callable[[jax.Array], tuple[jax.Array, Any]]  # the value, and anything extra


class Secants(NamedTuple):
    """Sums over leapfrog steps of the change in the gradient, and of the move, each squared."""

    forces: jax.Array
    moves: jax.Array
    dense_forces: jax.Array
    dense_moves: jax.Array


class Steps(NamedTuple):
    """Each step's change in the gradient, and its move, as [step, coordinate]."""

    forces: jax.Array
    moves: jax.Array


class Preconditioner(NamedTuple):
    """A square root of the inverse mass: diagonal, but dense among the `dense_block`'s indices."""

    scale: jax.Array
    dense_block: jax.Array
    dense: jax.Array

    @classmethod
    def diagonal(cls, scale: np.ndarray, dense_block: np.ndarray) -> "Preconditioner":
        return jax.device_put(cls._make([scale, dense_block, np.diag(scale[dense_block])]))

    def no_secants(self) -> Secants:
        parts = (self.scale, self.scale, self.dense, self.dense)
        return Secants._make(np.zeros(part.shape) for part in parts)

    def indexed(self) -> "IndexedPreconditioner":
        """The form that `leapfrog` takes."""
        places = jnp.int32(self.dense_block)
        back = jnp.full(len(self.scale), -1, np.int32)
        back = back.at[places].set(jnp.arange(len(places), dtype=np.int32))
        return IndexedPreconditioner(self.scale, Selection(places, back), self.dense)


class IndexedPreconditioner(NamedTuple):
    """The same, with the way back from the dense block worked out once for a whole trajectory."""

    scale: jax.Array
    block: Selection
    dense: jax.Array

    def apply(self, vector: jax.Array, *, transposed: bool = False) -> jax.Array:
        if not len(self.dense):
            return self.scale * vector
        product = jnp.tensordot(self.dense, self.block.of(vector), (int(not transposed), 0))
        in_block = self.block.back >= 0
        return jnp.where(in_block, self.block.reversed().of(product), self.scale * vector)


class Transition(NamedTuple):
    position: jax.Array
    momentum: jax.Array  # reversed, if the move was rejected
    extra: Any  # what the density returned beside its value, at that position
    energy_error: jax.Array
    steps: Steps

    def secants(self, preconditioner: Preconditioner) -> Secants:
        dense = (part[:, preconditioner.dense_block] for part in self.steps)
        squares = ((part**2).sum(axis=0) for part in self.steps)
        return Secants(*squares, *(part.T @ part for part in dense))


class Phase(NamedTuple):
    """Where a trajectory stands between two of its steps."""

    position: jax.Array
    momentum: jax.Array
    gradient: jax.Array  # of the log density
    force: jax.Array  # the same, preconditioned
    steps: Steps

    @classmethod
    def at(cls, start: jax.Array, momentum: jax.Array) -> "Phase":
        zero, none = jnp.zeros_like(start), jnp.zeros((KEPT_STEPS, len(start)))
        return cls(start, momentum, zero, zero, Steps(none, none))


class Energy(NamedTuple):
    value: jax.Array
    extra: Any  # what the density returned beside its value


class Integrated(NamedTuple):
    """A whole trajectory: its last phase, and what its first and last steps measured."""

    phase: Any
    first: Any
    last: Any


def transition(
    key: jax.Array,
    log_density: LogDensity,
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
    phase = Phase.at(start, momentum)
    advance = partial(leapfrog, log_density, preconditioner.indexed(), step_size, steps)
    return conclude(key, phase, integrate(advance, steps, phase, Energy(jnp.zeros(()), extra_like)))


def leapfrog(
    log_density: LogDensity,
    preconditioner: IndexedPreconditioner,
    step_size: jax.Array | float,
    steps: jax.Array | int,
    step: jax.Array,
    phase: Phase,
) -> tuple[Phase, Energy]:
    """Takes the step of that number. See `step_length` for those that stand still."""
    size = step_length(step, steps, step_size)
    momentum = phase.momentum + size * kick_share(step) * phase.force
    move = size * preconditioner.apply(momentum)
    position = phase.position + move
    (density, extra), gradient = jax.value_and_grad(log_density, has_aux=True)(position)
    force = preconditioner.apply(gradient, transposed=True)
    momentum += size * kick_share(step + 1) * force
    is_kept = ((steps - step == np.arange(KEPT_STEPS)) & (size > 0))[:, None]
    kept = choose(is_kept, Steps(gradient - phase.gradient, move), phase.steps)
    energy = Energy((momentum**2).sum() / 2 - density, extra)
    return Phase(position, momentum, gradient, force, kept), energy


def step_length(step: jax.Array, steps: jax.Array | int, step_size: jax.Array | float) -> jax.Array:
    """Step 0 has no length. It finds the first gradient, so that the density compiles only once.

    Nor have the steps past the last, which a trajectory takes while it waits for longer ones.
    """
    return jnp.where((step > 0) & (step <= steps), step_size, 0)


def integrate(
    advance: Callable[[jax.Array, Any], tuple[Any, Any]],
    steps: jax.Array | int,
    phase: Any,
    measured_like: Any,
) -> Integrated:
    """Loops over `phase, measured = advance(step, phase)`, from step 0 to `steps`."""

    def once(step: jax.Array, so_far: Integrated) -> Integrated:
        phase, measured = advance(step, so_far.phase)
        return Integrated(phase, choose(step == 0, measured, so_far.first), measured)

    return jax.lax.fori_loop(0, steps + 1, once, Integrated(phase, measured_like, measured_like))


def conclude(key: jax.Array, start: Phase, trajectory: Integrated) -> Transition:
    """Accepts the trajectory's end, or goes back to its start with the momentum reversed."""
    end, first, last = trajectory
    error = last.value - first.value
    moved = (end.position, end.momentum, last.extra)
    stayed = (start.position, -start.momentum, first.extra)
    position, momentum, extra = choose(accepted(key, error), moved, stayed)
    return Transition(position, momentum, extra, error, end.steps)


def plan_steps(
    key: jax.Array,
    step_size: jax.Array,
    length: float,
    most_steps: ArrayLike,
    in_step: bool = False,
) -> tuple[jax.Array, jax.Array]:
    """The size and the even number of steps for a trajectory of about that `length`.

    Both have the shape of the tuned `step_size`. The length varies, so that no direction keeps
    returning to its start. Trajectories that run side by side wait for the longest, so `in_step`
    gives them one number of steps, unless that would take one less than half of the way.
    """
    rounding, jitter = jax.random.uniform(key, (2, *step_size.shape))
    needed = length / step_size / 2
    wanted = jnp.maximum(needed.mean() + rounding[0], needed / 2) if in_step else needed + rounding
    pairs = jnp.maximum(jnp.floor(wanted), 1)
    size = jnp.minimum(length / (2 * pairs), (1 + JITTER) * step_size)
    steps = 2 * jnp.minimum(pairs, jnp.ceil(most_steps / 2))
    return size * (1 + JITTER * (2 * jitter - 1)), steps.astype(jnp.int32)


def kick_share(step: jax.Array) -> jax.Array:
    """The share of a step's length by which the gradient first changes the momentum.

    Steps count from 1. The step before ends with the same share.
    """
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
    """The probability of accepting each trajectory. It is zero where the error is not finite."""
    return jnp.where(jnp.isfinite(energy_error), jnp.exp(-jnp.maximum(energy_error, 0)), 0)


def diverged(energy_error: jax.Array) -> jax.Array:
    return ~(energy_error < DIVERGENT_ERROR)


def choose(condition: jax.Array, yes: Any, no: Any) -> Any:
    """`yes` where the condition holds and `no` elsewhere, for two trees of arrays."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
