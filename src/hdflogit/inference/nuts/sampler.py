"""NumPyro's NUTS on a target."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from hdflogit.inference.cells import Cells
from hdflogit.inference.compiling import compiled
from hdflogit.inference.nuts.target import NOT_FINITE, Target
from hdflogit.inference.nuts.warm_start import warm_start
from hdflogit.inference.sampler import STATISTIC
from hdflogit.models.coefficients import Likelihood
from hdflogit.models.layout import random_key
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Sampling

FIRST_STEP_SIZE, TARGET_ACCEPT = 0.05, 0.8
# A shorter warm-up estimates variances worse than the warm start does, so it keeps those.
WARMUP_TO_ADAPT_METRIC = 300
MOST_PARAMETERS_FOR_DENSE_METRIC = 60
STEP_SIZE_GAIN = 1.5


class Nuts:
    def __init__(
        self, target: Target, likelihood: Likelihood, cells: Cells, sampling: Sampling
    ) -> None:
        self.data, self._target = likelihood, target
        self.cells, self._sampling = cells, sampling
        init_kernel, self._sample_kernel = hmc(
            potential_fn_gen=lambda data: partial(target.potential, likelihood=data), algo="NUTS"
        )
        self._adapt = adapt = sampling.warmup >= WARMUP_TO_ADAPT_METRIC
        dense = adapt and target.size <= MOST_PARAMETERS_FOR_DENSE_METRIC

        def init(start: ParamInfo, variances: jax.Array, key: jax.Array) -> HMCState:
            state = init_kernel(
                start,
                sampling.warmup,
                step_size=FIRST_STEP_SIZE,
                inverse_mass_matrix=jnp.diag(variances) if dense else variances,
                adapt_step_size=adapt,
                adapt_mass_matrix=adapt,
                dense_mass=dense,
                target_accept_prob=sampling.target_accept or TARGET_ACCEPT,
                trajectory_length=None,
                max_tree_depth=sampling.max_tree_depth,
                model_args=(likelihood,),
                rng_key=random_key(key),
            )
            return _with_keys(state, jax.random.key_data)

        key = jax.random.PRNGKey(0)
        position = jax.ShapeDtypeStruct((target.size,), jnp.float64)
        start = ParamInfo(position, jax.ShapeDtypeStruct((), jnp.float64), position)
        # Tracing init also hands the kernel its settings, so a resumed chain needs no init.
        self.state_shape: HMCState = jax.eval_shape(init, start, position, key)

        self._init = jax.jit(init)
        self._energy = compiled(jax.value_and_grad(target.potential), position, likelihood)

    def init(self, key: jax.Array, tick: Callable[[], None]) -> HMCState:
        """Runs the warm start from a random point, calling `tick` after each of its steps."""
        rng, steps = np.random.default_rng(np.asarray(key)), self._sampling.warm_start_steps
        start = self._target.start(rng)
        found = warm_start(lambda at: self._energy(at, self.data), start, steps, rng, tick)
        return self.start_at(*found, key)

    def start_at(self, position: ArrayLike, variances: ArrayLike, key: jax.Array) -> HMCState:
        """A chain's first state at that flat position, with a metric of those variances."""
        energy, gradient = self._energy(position, self.data)
        if not (np.isfinite(energy) and np.isfinite(gradient).all()):
            raise InputError(NOT_FINITE)
        return self._init(ParamInfo(position, energy, gradient), variances, key)

    def step(self, data: Likelihood, state: HMCState) -> HMCState:
        state = self._sample_kernel(_with_keys(state, random_key), (data,))
        state = _with_keys(state, jax.random.key_data)
        return state if self._adapt else _tune_step_size(state, self._sampling)

    def fitness(self, state: HMCState) -> jax.Array:
        return state.potential_energy

    def record(self, data: Likelihood, state: HMCState) -> dict[str, jax.Array]:
        statistics = {
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
            "energy": state.energy,
            "lp": -state.potential_energy,
        }
        sites = self._sites(data, state, of_households=False)
        return sites | {STATISTIC + name: value for name, value in statistics.items()}

    def record_households(self, data: Likelihood, state: HMCState) -> dict[str, jax.Array]:
        return self._sites(data, state, of_households=True)

    def _sites(
        self, data: Likelihood, state: HMCState, of_households: bool
    ) -> dict[str, jax.Array]:
        key = jax.random.fold_in(random_key(state.rng_key), 0)
        cells = self.cells.padded(self._target.model)
        return {
            name: value
            for name, value in self._target.record(state.z, data, cells, key).items()
            if ("household" in self._target.model.stored.get(name, ())) == of_households
        }


def _with_keys(state: HMCState, convert: Callable[[jax.Array], jax.Array]) -> HMCState:
    adapt_state = state.adapt_state._replace(rng_key=convert(state.adapt_state.rng_key))
    return state._replace(rng_key=convert(state.rng_key), adapt_state=adapt_state)


def _tune_step_size(state: HMCState, sampling: Sampling) -> HMCState:
    """Robbins-Monro steps, for a short warm-up.

    NumPyro restarts its own tuning for the last tenth of the warm-up. A handful of iterations
    leaves the step far too long, and the chain then diverges.
    """
    rate = jnp.where(state.i <= sampling.warmup, STEP_SIZE_GAIN / jnp.sqrt(state.i), 0)
    factor = jnp.exp(rate * (state.accept_prob - (sampling.target_accept or TARGET_ACCEPT)))
    adapted = state.adapt_state._replace(step_size=state.adapt_state.step_size * factor)
    return state._replace(adapt_state=adapted)
