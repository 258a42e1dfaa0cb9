"""Mean-field variational steps that give NUTS its starting point and its diagonal metric.

They only set the sampler up. Every reported draw comes from NUTS on the exact posterior.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro.optim import Adam

FIRST_RATE, LAST_RATE = 0.1, 0.005
FIRST_SCALE = 0.1


class State(NamedTuple):
    optimiser: Any  # over the approximation's mean and log scale
    position: jax.Array  # a draw from the approximation, where the next gradient is wanted
    key: jax.Array


class WarmStart:
    """The caller evaluates the gradients, so that the model is compiled only once for them."""

    def __init__(self, steps: int) -> None:
        self._adam = Adam(lambda i: FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (i / steps), b2=0.95)

    def init(self, position: jax.Array, key: jax.Array) -> State:
        log_scale = jnp.full_like(position, jnp.log(FIRST_SCALE))
        return State(self._adam.init((position, log_scale)), position, key)

    def step(self, state: State, gradient: jax.Array) -> State:
        """`gradient` is that of the potential energy at `state.position`."""
        mean, _ = self._adam.get_params(state.optimiser)
        gradient = jnp.where(jnp.isfinite(gradient), gradient, 0)  # a wild draw teaches nothing
        slopes = (gradient, gradient * (state.position - mean) - 1)
        optimiser = self._adam.update(slopes, state.optimiser)
        mean, log_scale = self._adam.get_params(optimiser)
        key, noise_key = jax.random.split(state.key)
        noise = jax.random.normal(noise_key, mean.shape, jnp.float32)
        return State(optimiser, mean + jnp.exp(log_scale) * noise, key)

    def variances(self, state: State) -> jax.Array:
        return jnp.exp(2 * self._adam.get_params(state.optimiser)[1])
