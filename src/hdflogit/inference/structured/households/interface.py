"""What the sweep asks of the loops over households, in C++, in JAX or on several devices."""

from typing import Any, Protocol

import jax

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred, Trajectory
from hdflogit.inference.structured.noise.shift import Shift


class Households(Protocol):
    """The computations that visit every choice. `JaxHouseholds` documents each."""

    @property
    def fisher(self) -> FisherInformation: ...

    def normal(self, key: jax.Array, shape: tuple[int, ...], dtype: Any) -> jax.Array:
        """Standard normal numbers, for the momentum."""

    def log_density(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise, shift: Shift
    ) -> tuple[jax.Array, jax.Array]: ...

    def gradients(self, transform: NonCentred, noise: Noise) -> jax.Array: ...

    def integrate(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Noise, Noise, jax.Array]: ...
