"""What the sampler needs to know about a model."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.square_roots import SquareRoots
from hdflogit.models.base import Model

Shared = Any  # a named tuple of the parameters that households share
Unconstrained = Any  # the same, in coordinates that are nearly uncorrelated
Sites = dict[str, jax.Array]
Rotation = jax.Array  # [row, row]: a rotation of the first rows of the weights' noise, if of any


def false_mask(point: Unconstrained) -> Unconstrained:
    return jax.tree.map(lambda part: np.zeros(part.shape, bool), point)


class Structure(ABC):
    def __init__(self, model: Model, fisher: FisherInformation) -> None:
        self.model, self.fisher = model, fisher
        self.households = len(model.design.households)
        self.periods = model.design.train_periods
        self.random = model.design.random[fisher.order]
        self.square_roots = SquareRoots(fisher, self.random)

    @cached_property
    def point_shape(self) -> Unconstrained:
        """The shapes of the unconstrained parameters."""
        shared = self.start(np.random.default_rng(0))[0]
        return jax.eval_shape(self.unconstrain, jax.random.PRNGKey(0), shared)[0]

    def unravel(self, position: jax.Array) -> Unconstrained:
        """The unconstrained parameters from the one vector in which HMC moves them."""
        parts, tree = jax.tree.flatten(self.point_shape)
        pieces = jnp.split(position, np.cumsum([part.size for part in parts])[:-1])
        shaped = (piece.reshape(part.shape) for piece, part in zip(pieces, parts, strict=True))
        return jax.tree.unflatten(tree, shaped)

    def prior_noise(self, rng: np.random.Generator, across: int, along: int) -> Noise:
        rows = [(across, self.model.design.size), (along, len(self.periods))]
        return Noise(*(jax.device_put(rng.standard_normal((*r, self.households))) for r in rows))

    @abstractmethod
    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        """A random point, so that chains start apart. NumPy makes it without compiling."""

    @abstractmethod
    def unconstrain(self, key: jax.Array, shared: Shared) -> tuple[Unconstrained, Rotation]:
        """The inverse of `constrain`."""

    @abstractmethod
    def constrain(self, point: Unconstrained) -> tuple[Shared, Rotation, jax.Array]:
        """The parameters, how the noise rotates with them, and the log prior with its Jacobian."""

    @abstractmethod
    def dense_block(self, point: Unconstrained) -> Unconstrained:
        """Marks, in NumPy, the few coordinates among which the mass should be dense."""

    @abstractmethod
    def whitened(self, point: Unconstrained) -> Unconstrained:
        """Marks those that have about unit variance."""

    def steer_warmup(self, shared: Shared, point: Unconstrained) -> Unconstrained:
        """Steers the first steps of the warm-up. It need not preserve the posterior."""
        return point

    @abstractmethod
    def transform(self, shared: Shared) -> NonCentred:
        """From the households' noise to their parameters."""

    @abstractmethod
    def transform_and_metric(self, shared: Shared) -> tuple[NonCentred, Metric]:
        """What the households' own trajectories need."""

    @abstractmethod
    def update_centred(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        """The centred updates, which leave every beta and so the likelihood as it is."""

    @abstractmethod
    def sites(self, shared: Shared) -> Sites:
        """The model's stored sites that have no household dimension."""

    @abstractmethod
    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        """`transform_and_metric` at a stored draw."""

    @abstractmethod
    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        """The stored sites that have a household dimension."""
