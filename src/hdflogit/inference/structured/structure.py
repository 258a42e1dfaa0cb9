"""A whole model as the structured sampler sees it: the sum of its terms' coordinates."""

from collections import OrderedDict
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from hdflogit.inference.structured.coordinates import (
    ROTATION,
    Coordinates,
    LogDensities,
    Parameters,
    Point,
    Sites,
)
from hdflogit.inference.structured.covariance.aligned_roots import AlignedRoots
from hdflogit.inference.structured.covariance.linked_moves import DepartureCoordinates
from hdflogit.inference.structured.covariance.square_roots import BlockSquareRoots, Roots
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.terms.drift import DriftCoordinates
from hdflogit.inference.structured.terms.drivers import DriversCoordinates
from hdflogit.inference.structured.terms.factors.coordinates import FactorsCoordinates
from hdflogit.inference.structured.terms.levels import LevelsCoordinates
from hdflogit.inference.structured.terms.mean_path import MeanPathCoordinates
from hdflogit.inference.structured.terms.paths import PathsCoordinates
from hdflogit.inference.structured.terms.traced import TracedCoordinates
from hdflogit.inference.structured.terms.traits import TraitsCoordinates
from hdflogit.inference.structured.terms.trend import TrendCoordinates
from hdflogit.models.model import Model

# By term. One that is not here gets its coordinates from its NumPyro program.
COORDINATES: dict[str, type[Coordinates]] = {
    "Levels": LevelsCoordinates,
    "Factors": FactorsCoordinates,
    "Drift": DriftCoordinates,
    "Trend": TrendCoordinates,
    "Drivers": DriversCoordinates,
    "Paths": PathsCoordinates,
    "MeanPath": MeanPathCoordinates,
    "Traits": TraitsCoordinates,
}


class Structure:
    """Each method joins those of `Coordinates`, which says what they do.

    Parameters and points keep the order of the terms, since a checkpoint's mass matrix has it.
    """

    def __init__(self, model: Model, fisher: FisherInformation, blockwise: bool = False) -> None:
        """If `blockwise`, a transform holds linked covariances as a `BlockFactor`."""
        self.model, self.fisher = model, fisher
        self.blockwise = blockwise and model.spec.is_linked and bool(model.linked_kinds.names)
        self.households, self.periods = len(model.design.households), model.design.train_periods
        self.random = model.design.random[fisher.order]
        self.square_roots = Roots()
        self.terms: dict[str, Any] = {}
        for term in model.terms:  # one by one, as a term may build on those before it
            name = type(term).__name__
            self.terms[name] = COORDINATES.get(name, TracedCoordinates)(term, self)
        if model.spec.is_linked:  # last, so that the others find each tau as it is
            self.terms["departures"] = DepartureCoordinates(None, self)
        # A shift costs more than it gains under full covariances, and in many categories. Factors
        # change their shapes, which would leave its gradients stale.
        is_aligned = isinstance(self.square_roots, AlignedRoots) and "Factors" not in self.terms
        self.is_shifted = is_aligned or "Paths" in self.terms

    def start(self, rng: np.random.Generator) -> tuple[Parameters, Noise]:
        """A random state of the chain."""
        shared: Parameters = OrderedDict()
        for term in self.terms.values():
            shared |= term.start(rng)
        vectors = sum(e.vectors for term in self.model.terms for e in term.random_effects())
        rows = (vectors, self.model.design.size), (self.model.household_paths, len(self.periods))
        noise = Noise(*(jax.device_put(rng.standard_normal((*r, self.households))) for r in rows))
        return shared, noise

    @cached_property
    def _some_parameters(self) -> Parameters:
        return self.start(np.random.default_rng(0))[0]

    @cached_property
    def point_shape(self) -> Point:
        """The shapes of the unconstrained coordinates."""
        return jax.eval_shape(self.unconstrain, jax.random.PRNGKey(0), self._some_parameters)[0]

    def unravel(self, position: jax.Array) -> Point:
        """The point, from the one vector in which HMC moves it."""
        parts, tree = jax.tree.flatten(self.point_shape)
        pieces = jnp.split(position, np.cumsum([part.size for part in parts])[:-1])
        shaped = (piece.reshape(part.shape) for piece, part in zip(pieces, parts, strict=True))
        return jax.tree.unflatten(tree, shaped)

    def mask(self, kind: str) -> np.ndarray:
        """The terms' masks of that kind, `dense` or `whitened`, over that vector."""
        marked = {
            n: mask for term in self.terms.values() for n, mask in getattr(term, kind).items()
        }
        point = self.point_shape
        masks = jax.tree.broadcast(OrderedDict((n, marked.get(n, False)) for n in point), point)
        masks = jax.tree.map(lambda m, part: np.broadcast_to(m, part.shape).ravel(), masks, point)
        return np.concatenate(jax.tree.leaves(masks))

    def unconstrain(self, key: jax.Array, shared: Parameters) -> tuple[Point, jax.Array]:
        """The point, and the rotation of the weights' noise that goes with it."""
        point = OrderedDict(shared)
        for term_key, term in self._with_keys(key):
            point |= term.unconstrain(term_key, point)
        if "effect_noise" in point:  # the traits stay last, after any coordinate that was added
            point.move_to_end("effect_noise")
        return point, point.pop(ROTATION, jnp.eye(0))

    def constrain(self, point: Point) -> tuple[Parameters, jax.Array, jax.Array]:
        """The parameters, that rotation, and the log prior of the point."""
        values, densities = dict(point), LogDensities()
        for term in reversed(self.terms.values()):
            changed, log_densities = term.constrain(values)
            values, densities = values | changed, densities + log_densities
        shared = OrderedDict((name, values[name]) for name in self._some_parameters)
        # One sum of them all is one operation on a GPU.
        log_prior = jnp.concatenate([density.ravel() for density in densities]).sum()
        return shared, values.get(ROTATION, jnp.eye(0)), log_prior

    def read_scales(self, key: jax.Array, shared: Parameters) -> tuple[jax.Array | None, Any]:
        """Any reading of `LinkedScaling`, and what it multiplies each of a point's entries by."""
        if not (departures := self.terms.get("departures")):
            return None, 1.0
        reading = departures.scaling.read(key, shared["covariances"])
        precisions = jax.tree.map(jnp.ones_like, self.point_shape)
        precisions["covariances"] = departures.scaling.precisions(reading)
        return reading, jnp.sqrt(ravel_pytree(precisions)[0])

    def log_density_of(self, reading: jax.Array | None, shared: Parameters) -> jax.Array | float:
        if reading is None:
            return 0.0
        return self.terms["departures"].scaling.log_density(reading, shared["covariances"])

    def steer_warmup(self, shared: Parameters, point: Point) -> Point:
        if departures := self.terms.get("departures"):
            point = point | departures.constrain(point)[0]
        for term in self.terms.values():
            point = point | term.steer_warmup(shared, point)
        return point | departures.unconstrain(None, point) if departures else point

    def transform(self, shared: Parameters) -> NonCentred:
        transform = self._empty()
        for term in self.terms.values():
            transform = term.transform(shared, transform)
        return transform

    def transform_for_roots(self, shared: Parameters) -> NonCentred:
        """The same, in the form from which `square_roots` starts."""
        transform = self.transform(shared)
        if self.blockwise and not isinstance(self.square_roots, BlockSquareRoots):
            return self.terms["Levels"].with_dense_factors(shared, transform)
        return transform

    def transform_and_metric(self, shared: Parameters) -> tuple[NonCentred, Metric]:
        """All that the households' own trajectories need."""
        return self._with_metric(shared, self.transform(shared))

    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        """The same at one stored draw."""
        shared, transform = Parameters(), self._empty()
        for term in self.terms.values():
            shared |= term.parameters_of(sites)
            transform = term.add_sites(sites, transform)
        return self._with_metric(shared, transform)

    def update_centred(
        self, key: jax.Array, shared: Parameters, noise: Noise
    ) -> tuple[Parameters, Noise]:
        """Takes each term's Gibbs step in turn."""
        for term_key, term in self._with_keys(key):
            changed, noise = term.gibbs(term_key, shared, noise)
            shared = shared | changed
        return shared, noise

    def sites(self, shared: Parameters) -> Sites:
        parts = [term.sites(shared) for term in self.terms.values()]
        population = self.model.population(part.get("population") for part in parts)
        return {n: v for part in parts for n, v in part.items()} | {"population": population}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        parts = [term.household_sites(transform, noise) for term in self.terms.values()]
        return {name: value for part in parts for name, value in part.items()}

    def _with_keys(self, key: jax.Array) -> list[tuple[jax.Array, Coordinates]]:
        return list(zip(jax.random.split(key, len(self.terms)), self.terms.values(), strict=True))

    def _empty(self) -> NonCentred:
        design = self.model.design
        sizes = design.size, len(self.periods), len(design.categories)
        return NonCentred.empty(*sizes, self.model.link)

    def _with_metric(self, shared: Parameters, transform: NonCentred) -> tuple[NonCentred, Metric]:
        rows, size = transform.mean.shape
        metric = Metric(jnp.zeros((0, 0, size)), jnp.ones((rows, size)), jnp.zeros((rows, size)))
        for term in self.terms.values():
            transform, metric = term.metric(shared, transform, metric)
        return transform, metric
