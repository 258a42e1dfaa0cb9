"""A whole model as the structured sampler sees it: the sum of its terms' coordinates."""

from collections import OrderedDict
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from hdflogit.inference.structured.coordinates import Context, Coordinates
from hdflogit.inference.structured.covariance.registry import covariances_of
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.parameters import ROTATION, Parameters, Point, Sites
from hdflogit.inference.structured.terms.registry import coordinates_of
from hdflogit.models.model import Model


class Structure(Context):
    """Joins the methods of each term's `Coordinates` and of the `Covariances`, for the sweep.

    Parameters and points keep the order of the terms, since a checkpoint's mass matrix has it.
    """

    def __init__(self, model: Model, fisher: FisherInformation, blockwise: bool = False) -> None:
        """If `blockwise`, the loops over households can take covariances as a `BlockFactor`."""
        super().__init__(model, fisher, covariances_of(model, fisher, blockwise))
        for term in model.terms:  # one by one, as a term may build on those before it
            self.terms[type(term).__name__] = coordinates_of(term, self)
        terms = self.terms.values()
        self.is_shifted = any(term.needs_shift for term in terms) or (
            self.covariances.roots.suits_shift and all(term.allows_shift for term in terms)
        )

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
        point |= self.covariances.non_centre(point)
        for name in (name for term in self.terms.values() for name in term.last):
            point.move_to_end(name)
        return point, point.pop(ROTATION, jnp.eye(0))

    def constrain(self, point: Point) -> tuple[Parameters, jax.Array, jax.Array]:
        """The parameters, that rotation, and the log prior of the point."""
        centred, densities = self.covariances.centre(point)
        values = dict(point) | centred
        for term in reversed(self.terms.values()):
            changed, log_densities = term.constrain(values)
            values, densities = values | changed, densities + log_densities
        shared = OrderedDict((name, values[name]) for name in self._some_parameters)
        # One sum of them all is one operation on a GPU.
        log_prior = jnp.concatenate([density.ravel() for density in densities]).sum()
        return shared, values.get(ROTATION, jnp.eye(0)), log_prior

    def draw_mass(self, key: jax.Array, shared: Parameters) -> tuple[jax.Array | None, Any]:
        """Any auxiliary variable of the covariances, and its factor on each entry of a position."""
        if not (drawn := self.covariances.draw_mass(key, shared)):
            return None, 1.0
        precisions = jax.tree.map(jnp.ones_like, self.point_shape) | drawn[1]
        return drawn[0], jnp.sqrt(ravel_pytree(precisions)[0])

    def steer_warmup(self, shared: Parameters, point: Point) -> Point:
        """The point, as the terms hold it back in the warm-up's first iterations."""
        point = point | self.covariances.centre(point)[0]
        for term in self.terms.values():
            point = point | term.steer_warmup(shared, point)
        return point | self.covariances.non_centre(point)

    def transform_for_roots(self, shared: Parameters) -> NonCentred:
        """The transform, in the form from which the covariances' roots start."""
        return self.covariances.for_roots(shared, self.transform(shared))

    def transform_and_metric(self, shared: Parameters) -> tuple[NonCentred, Metric]:
        """All that the households' own trajectories need."""
        return self._with_metric(shared, self.transform(shared))

    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        """The transform and the metric at one stored draw."""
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

    def move_covariances(
        self, key: jax.Array, shared: Parameters, noise: Noise, tuning: Any, rate: jax.Array
    ) -> tuple[Parameters, Noise, Any]:
        """Ends the centred update of the same `key` with `Covariances.tuned_move`."""
        key = jax.random.fold_in(key, len(self.terms) + 1)  # no term's key has this number
        return self.covariances.tuned_move(key, shared, noise, tuning, rate)

    def sites(self, shared: Parameters) -> Sites:
        """The stored sites that have no household dimension, with `population` added up."""
        parts = [term.sites(shared) for term in self.terms.values()]
        population = self.model.population(part.get("population") for part in parts)
        return {n: v for part in parts for n, v in part.items()} | {"population": population}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        parts = [term.household_sites(transform, noise) for term in self.terms.values()]
        return {name: value for part in parts for name, value in part.items()}

    def _with_keys(self, key: jax.Array) -> list[tuple[jax.Array, Coordinates]]:
        return list(zip(jax.random.split(key, len(self.terms)), self.terms.values(), strict=True))

    def _with_metric(self, shared: Parameters, transform: NonCentred) -> tuple[NonCentred, Metric]:
        rows, size = transform.mean.shape
        metric = Metric(jnp.zeros((0, 0, size)), jnp.ones((rows, size)), jnp.zeros((rows, size)))
        for term in self.terms.values():
            transform, metric = term.metric(shared, transform, metric)
        return transform, metric
