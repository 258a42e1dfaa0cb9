"""Mean-field variational steps that give NUTS its starting point and its diagonal metric.

They only set the sampler up. Every reported draw comes from NUTS on the exact posterior.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.infer import SVI, Trace_ELBO
from numpyro.optim import Adam

from hdflogit.inference.compiling import compiled
from hdflogit.inference.nuts.target import Target
from hdflogit.models.coefficients import Likelihood

FIRST_RATE, LAST_RATE = 0.1, 0.005
FIRST_SCALE = 0.1


class WarmStart:
    """It compiles at once, since NumPyro cannot trace a model in several threads together."""

    def __init__(self, target: Target, likelihood: Likelihood, steps: int) -> None:
        def model(likelihood: Likelihood) -> None:
            flat = dist.ImproperUniform(dist.constraints.real_vector, (), (target.size,))
            position = numpyro.sample("position", flat)
            with handlers.block():
                energy = target.potential(position, likelihood)
            numpyro.factor("posterior", -energy)

        def guide(likelihood: Likelihood) -> None:
            mean = numpyro.param("mean", lambda key: target.start(key))
            log_sd = numpyro.param("log_sd", jnp.full(target.size, jnp.log(FIRST_SCALE)))
            numpyro.sample("position", dist.Normal(mean, jnp.exp(log_sd)).to_event(1))

        adam = Adam(lambda i: FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (i / max(steps, 1)), b2=0.95)
        self._svi, key = SVI(model, guide, adam, Trace_ELBO()), jax.random.PRNGKey(0)
        self._init = compiled(self._svi.init, key, likelihood)
        self._update = compiled(self._svi.stable_update, self._init(key, likelihood), likelihood)
        self._likelihood, self._steps = likelihood, steps

    def run(self, key: jax.Array, tick: Callable[[], None]) -> tuple[Any, Any]:
        """A draw from the fitted approximation, and its variances. Calls `tick` after each step."""
        start_key, draw_key = jax.random.split(key)
        state = self._init(start_key, self._likelihood)
        for _ in range(self._steps):
            state = jax.block_until_ready(self._update(state, self._likelihood)[0])
            tick()
        fitted = self._svi.optim.get_params(state.optim_state)
        sd = jnp.exp(fitted["log_sd"])
        return fitted["mean"] + sd * jax.random.normal(draw_key, sd.shape), sd**2
