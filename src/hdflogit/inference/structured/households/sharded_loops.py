"""The loops of `JaxHouseholds`, with the households divided among devices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import jax
import numpy as np

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.households.jax_loops import JaxHouseholds
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred, Trajectory
from hdflogit.inference.structured.noise.shift import Shift
from hdflogit.models.likelihood.jax_likelihood import JaxLikelihood
from hdflogit.models.likelihood.shards import Shards

BY_HOUSEHOLD = ("by_household", "by_period", "regressors")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShardedHouseholds:
    shards: Shards
    fisher: FisherInformation
    normal = staticmethod(jax.random.normal)

    @classmethod
    def of(cls, likelihoods: Sequence[JaxLikelihood], fisher: FisherInformation) -> Self:
        def cut(array: np.ndarray) -> list[np.ndarray]:
            padding = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % len(likelihoods))]
            return np.split(np.pad(array, padding), len(likelihoods), axis=-1)

        cuts = {name: cut(getattr(fisher, name)) for name in BY_HOUSEHOLD}
        parts = [
            JaxHouseholds(
                likelihood, fisher._replace(**{name: runs[part] for name, runs in cuts.items()})
            )
            for part, likelihood in enumerate(likelihoods)
        ]
        return cls(Shards.of(parts), fisher)

    def log_density(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise, shift: Shift
    ) -> tuple[jax.Array, jax.Array]:
        density, likelihood = self.shards.map(
            lambda part, shared, divided: part.log_densities(
                *shared[:2], divided[0], Shift(shared[2], divided[1])
            ),
            (transform, rotation, shift.matrices),
            (partial_noise, shift.gradients),
        )
        return density.sum(), jax.lax.stop_gradient(likelihood.sum())

    def gradients(self, transform: NonCentred, noise: Noise) -> jax.Array:
        return self.shards.map(JaxHouseholds.gradients, transform, noise)

    def integrate(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Noise, Noise, jax.Array]:
        return self.shards.map(
            lambda part, shared, divided: part.integrate(*shared, *divided),
            (transform, metric),
            (noise, trajectory),
        )
