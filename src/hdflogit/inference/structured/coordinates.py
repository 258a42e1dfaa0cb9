"""What the structured sampler needs to know about one term of a model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred

if TYPE_CHECKING:
    from hdflogit.inference.structured.structure import Structure

Parameters = dict[str, Any]  # by name, the parameters that households share
Point = dict[str, Any]  # the same in coordinates that are unconstrained and nearly uncorrelated
Sites = dict[str, jax.Array]
LogDensities = list[jax.Array]  # of any shapes; all their entries add up
# In a point, this name may hold a rotation [row, row] of the first rows of the weights' noise.
ROTATION = "rotation"


class Coordinates:
    """One term's shared parameters, as the sampler moves them.

    A subclass gives `start`, `constrain`, `sites`, and `add_sites` or `transform`. A method gets
    the parameters of all terms, and returns only those that it sets or changes. `Structure` calls
    the terms in the model's order, except that it constrains in reverse.
    """

    # By name, masks of the few coordinates that correlate enough to need a dense mass matrix. One
    # boolean may stand for a whole array.
    dense: Mapping[str, Any] = {}
    # Likewise those whose posterior variance is already near 1. They start the warm-up with a unit
    # mass, and all others with a heavy one.
    whitened: Mapping[str, Any] = {}

    def __init__(self, term: Any, structure: "Structure") -> None:
        self.term, self.structure = term, structure
        self.design, self.fisher = structure.model.design, structure.fisher
        self.prepare()

    def prepare(self) -> None:
        """Works out, in NumPy, whatever depends on the data alone."""

    def start(self, rng: np.random.Generator) -> Parameters:
        """Random values, so that chains start apart. NumPy makes them without compiling."""
        return {}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        """The inverse of `constrain`. In `point`, only the earlier terms are unconstrained yet."""
        return {}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        """The term's parameters, and the log prior of its coordinates with their Jacobian."""
        return {}, []

    def steer_warmup(self, shared: Parameters, point: Point) -> Point:
        """Holds coordinates back in the first iterations. It need not preserve the posterior."""
        return {}

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        """Adds the term to the map from the households' noise to their coefficients."""
        return self.add_sites(self.sites(shared), transform)

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        """As `transform`, from one stored draw, whose paths may have been continued.

        A term that overrides `transform` in its place must give `parameters_of` too.
        """
        return self.transform(self.parameters_of(sites), transform)

    def metric(
        self, shared: Parameters, transform: NonCentred, metric: Metric
    ) -> tuple[NonCentred, Metric]:
        """Adds how strongly choices respond to the term's noise, for households' trajectories."""
        return transform, metric

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Redraws parameters and noise so that no beta changes, and so nor does the likelihood."""
        return {}, noise

    def sites(self, shared: Parameters) -> Sites:
        """The stored sites that have no household dimension, and its part of `population`."""
        return {}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        """The stored sites that have a household dimension."""
        return {}

    def parameters_of(self, sites: Sites) -> Parameters:
        """The parameters at one stored draw, as far as `transform` and `metric` need them."""
        return {}


def near_zero(rng: np.random.Generator, *shape: int) -> Any:
    """Uniform starting values between -0.5 and 0.5."""
    return rng.uniform(-0.5, 0.5, shape)
