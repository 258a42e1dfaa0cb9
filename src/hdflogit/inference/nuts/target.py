"""A NumPyro model as a density over one flat, unconstrained vector."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.distributions import biject_to, constraints
from numpyro.infer.util import potential_energy

from hdflogit.inference.cells import Cells
from hdflogit.models.coefficients import Likelihood
from hdflogit.models.model import Model
from hdflogit.models.population import reported

START_SPREAD = 0.5
CORRELATION_START_SPREAD = 0.05  # a large matrix is near singular unless it starts near identity
NOT_FINITE = (
    "The model's density is not finite where sampling would start. Look for extreme "
    "covariate values, and keep covariate scaling on."
)


class Target:
    def __init__(self, model: Model) -> None:
        # As one program, since running op by op would take seconds.
        centres = jax.jit(partial(starting_centres, model.prior))()
        self.model, self._centres = model, jax.device_get(centres)
        self._shapes = {name: centre.shape for name, centre in self._centres.items()}
        self.size = sum(math.prod(shape) for shape in self._shapes.values())

    def potential(self, position: jax.Array, likelihood: Likelihood) -> jax.Array:
        """The negative log posterior at a flat, unconstrained `position`."""
        return potential_energy(self.model, (likelihood,), {}, self.unflatten(position))

    def start(self, rng: np.random.Generator) -> np.ndarray:
        """A random point, so that chains start apart."""
        parts = []
        for name, centre in self._centres.items():
            spread = CORRELATION_START_SPREAD if name.startswith("L_") else START_SPREAD
            parts.append(rng.uniform(centre - spread, centre + spread, centre.shape).ravel())
        return np.concatenate(parts)

    def record(
        self, position: jax.Array, likelihood: Likelihood, cells: Cells, key: jax.Array
    ) -> dict[str, jax.Array]:
        """The model's stored sites, the log-likelihood and beta at the cells."""
        free = self.unflatten(position)

        def constrain(site: dict[str, Any]) -> jax.Array | None:
            name = site["name"]
            return biject_to(site["fn"].support)(free[name]) if name in free else None

        with handlers.trace() as trace, handlers.substitute(substitute_fn=constrain):
            coefficients = self.model(likelihood)
        names = [name for name in (*self.model.stored, "log_likelihood") if name in trace]
        sites = {name: trace[name]["value"] for name in names}
        return reported(self.model, sites, coefficients, cells, key)

    def unflatten(self, position: jax.Array) -> dict[str, jax.Array]:
        pieces = jnp.split(position, self._cuts())
        return {n: p.reshape(s) for (n, s), p in zip(self._shapes.items(), pieces, strict=True)}

    def _cuts(self) -> list[int]:
        return np.cumsum([math.prod(shape) for shape in self._shapes.values()])[:-1].tolist()


def starting_centres(program: Callable[[], Any]) -> dict[str, jax.Array]:
    """By sample site, its unconstrained start: zero, or half the mean of a positive prior."""
    centres = {}

    def centre(site: dict[str, Any]) -> jax.Array | None:
        if site["type"] != "sample":
            return None
        prior = site["fn"]
        transform = biject_to(prior.support)
        value = jnp.zeros(transform.inverse_shape(prior.shape()))
        if getattr(prior.support, "base_constraint", None) is constraints.positive:
            value = transform.inv(prior.mean / 2)
        centres[site["name"]] = value
        return transform(value)

    handlers.substitute(program, substitute_fn=centre)()
    return dict(sorted(centres.items()))
