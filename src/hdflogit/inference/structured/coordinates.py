"""What the structured sampler needs to know about one term of a model."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from hdflogit.inference.structured.covariance.interface import Covariances
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.models.model import Model


class Context:
    """What a term's coordinates may know of the whole model. `Structure` fills in its `terms`."""

    def __init__(self, model: Model, fisher: FisherInformation, covariances: Covariances) -> None:
        self.model, self.fisher, self.covariances = model, fisher, covariances
        self.households, self.periods = len(model.design.households), model.design.train_periods
        self.random = model.design.random[fisher.order]
        self.terms: dict[str, Any] = {}  # each term's `Coordinates`, by the name of its class

    def transform(self, shared: Parameters) -> NonCentred:
        """The map from the households' noise to their coefficients, summed over the terms."""
        transform = self._empty()
        for term in self.terms.values():
            transform = term.transform(shared, transform)
        return transform

    def _empty(self) -> NonCentred:
        design = self.model.design
        sizes = design.size, len(self.periods), len(design.categories)
        return NonCentred.empty(*sizes, self.model.link)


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
    # The names of its coordinates that end a point, after any that other terms add.
    last: tuple[str, ...] = ()
    # Whether it needs a `Shift` of the noise, and whether it can take one that the roots ask for.
    needs_shift, allows_shift = False, True

    def __init__(self, term: Any, context: Context) -> None:
        self.term, self.context = term, context
        self.design, self.fisher = context.model.design, context.fisher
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
