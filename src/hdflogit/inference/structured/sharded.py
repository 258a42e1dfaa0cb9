"""The JAX twin's loops, with the households divided among devices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import jax
import numpy as np

from hdflogit.inference.structured.noise import Colouring, Flight, Metric, Noise
from hdflogit.inference.structured.survey import Survey
from hdflogit.inference.structured.twin import TwinHouseholds
from hdflogit.models.shards import Shards
from hdflogit.models.twin import TwinLikelihood


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShardedHouseholds:
    shards: Shards
    survey: Survey

    @classmethod
    def of(cls, likelihoods: Sequence[TwinLikelihood], survey: Survey) -> Self:
        def cut(array: np.ndarray) -> list[np.ndarray]:
            spare = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % len(likelihoods))]
            return np.split(np.pad(array, spare), len(likelihoods), axis=-1)

        runs = zip(likelihoods, cut(survey.information), cut(survey.time_information), strict=True)
        parts = [
            TwinHouseholds(own, survey._replace(information=across, time_information=along))
            for own, across, along in runs
        ]
        return cls(Shards.of(parts), survey)

    def pool(
        self, colouring: Colouring, turn: jax.Array, held: Noise
    ) -> tuple[jax.Array, jax.Array]:
        density, likelihood = self.shards.map(
            lambda part, shared, own: part.pool_each(*shared, own), (colouring, turn), held
        )
        return density.sum(), jax.lax.stop_gradient(likelihood.sum())

    def fly(
        self, colouring: Colouring, metric: Metric, noise: Noise, flight: Flight
    ) -> tuple[Noise, Noise, jax.Array]:
        return self.shards.map(
            lambda part, shared, own: part.fly(*shared, *own), (colouring, metric), (noise, flight)
        )
