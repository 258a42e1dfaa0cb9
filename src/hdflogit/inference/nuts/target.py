"""A NumPyro model as a density over one flat, unconstrained vector."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.distributions import biject_to, constraints
from numpyro.infer.util import potential_energy

from hdflogit.design.design import Design
from hdflogit.models.base import Model
from hdflogit.models.coefficients import Likelihood
from hdflogit.models.population import reported

GRADED_CELLS = 1000
START_SPREAD = 0.5
CORRELATION_START_SPREAD = 0.05  # a large matrix is near singular unless it starts near identity
NOT_FINITE = (
    "The model's density is not finite where sampling would start. Look for extreme "
    "covariate values, and keep covariate scaling on."
)


class Cells(NamedTuple):
    """The places at which beta is recorded in every draw, as positions in the design."""

    category: np.ndarray
    household: np.ndarray
    coefficient: np.ndarray
    period: np.ndarray

    def padded(self, model: Model) -> "Cells":
        """To a number that no seed changes, so that every seed finds the same compiled program.

        Where categories are sampled apart, the seed decides how many of the cells fall to each.
        """
        spare = min(GRADED_CELLS, math.prod(cell_shape(model.design))) - len(self.period)
        return Cells._make(np.pad(index, (0, spare)) for index in self)


def cell_shape(design: Design) -> tuple[int, int, int]:
    return design.size, len(design.households), len(design.train_periods)


class Target:
    def __init__(self, model: Model) -> None:
        self.model = model
        # Tracing for shapes alone compiles nothing; running op by op would take seconds.
        self._shapes = {name: s.shape for name, s in jax.eval_shape(self._centres).items()}
        self.size = sum(math.prod(shape) for shape in self._shapes.values())

    def potential(self, position: jax.Array, likelihood: Likelihood) -> jax.Array:
        return potential_energy(self.model, (likelihood,), {}, self.unflatten(position))

    def start(self, key: jax.Array) -> jax.Array:
        """A random point, so that chains start apart."""
        centres = self._centres()
        spreads = [
            CORRELATION_START_SPREAD if n.startswith("L_") else START_SPREAD for n in centres
        ]
        spread = jnp.concatenate(
            [jnp.full(c.size, s) for c, s in zip(centres.values(), spreads, strict=True)]
        )
        centre = jnp.concatenate([value.ravel() for value in centres.values()])
        return centre + spread * jax.random.uniform(key, (self.size,), minval=-1, maxval=1)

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
        sites["beta_cell"] = coefficients.at(*cells)
        return reported(self.model, sites, coefficients, cells, key)

    def unflatten(self, position: jax.Array) -> dict[str, jax.Array]:
        pieces = jnp.split(position, self._cuts())
        return {n: p.reshape(s) for (n, s), p in zip(self._shapes.items(), pieces, strict=True)}

    def _cuts(self) -> list[int]:
        return np.cumsum([math.prod(shape) for shape in self._shapes.values()])[:-1].tolist()

    def _centres(self) -> dict[str, jax.Array]:
        """Unconstrained starting centres by name: zero, or half the mean of a positive prior."""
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

        handlers.substitute(self.model.prior, substitute_fn=centre)()
        return dict(sorted(centres.items()))
