"""What the sampler needs to know about a model."""

from abc import ABC, abstractmethod
from typing import Any

import jax
import numpy as np

from hdflogit.inference.structured.noise import Colouring, Metric, Noise
from hdflogit.inference.structured.survey import Survey
from hdflogit.models.base import Model

Shared = Any  # a named tuple of the parameters that households share
Free = Any  # the same in unconstrained coordinates, chosen to be nearly uncorrelated
Sites = dict[str, jax.Array]
Turn = jax.Array  # [row, row]: a rotation of the first rows of the weights' noise, if of any


def unmarked(free: Free) -> Free:
    return jax.tree.map(lambda part: np.zeros(part.shape, bool), free)


class Structure(ABC):
    def __init__(self, model: Model, survey: Survey) -> None:
        self.model, self.survey = model, survey
        self.households = len(model.design.households)
        self.periods = model.design.train_periods

    def prior_noise(self, rng: np.random.Generator, across: int, along: int) -> Noise:
        rows = [(across, self.model.design.size), (along, len(self.periods))]
        return Noise(*(jax.device_put(rng.standard_normal((*r, self.households))) for r in rows))

    @abstractmethod
    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        """A random point, so that chains start apart. NumPy makes it without compiling."""

    @abstractmethod
    def release(self, key: jax.Array, shared: Shared) -> tuple[Free, Turn]:
        """The inverse of `bind`."""

    @abstractmethod
    def bind(self, free: Free) -> tuple[Shared, Turn, jax.Array]:
        """The parameters, how the noise turns with them, and the log prior of `free`."""

    @abstractmethod
    def entangled(self, free: Free) -> Free:
        """Marks, in NumPy, the few coordinates among which the mass should be dense."""

    @abstractmethod
    def whitened(self, free: Free) -> Free:
        """Marks those that have about unit variance."""

    def settle(self, shared: Shared, free: Free) -> Free:
        """Steers the first steps of the warm-up. It need not preserve the posterior."""
        return free

    @abstractmethod
    def colouring(self, shared: Shared) -> Colouring: ...

    @abstractmethod
    def flight_plan(self, shared: Shared) -> tuple[Colouring, Metric]:
        """What the households' own trajectories need."""

    @abstractmethod
    def recentre(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        """The updates that leave every beta, and so the likelihood, as it is."""

    @abstractmethod
    def sites(self, shared: Shared) -> Sites:
        """The model's stored sites that have no household dimension."""

    @abstractmethod
    def restore(self, sites: Sites) -> Shared:
        """The inverse of `sites`, for all that the households depend on."""

    @abstractmethod
    def household_sites(self, shared: Shared, noise: Noise) -> Sites:
        """The rest."""
