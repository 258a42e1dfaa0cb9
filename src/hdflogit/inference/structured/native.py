"""The hot loops in C++: pool.h and flight.h, beside the native likelihood."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.hmc import OUTER_KICK
from hdflogit.inference.structured.noise import Colouring, Flight, Metric, Noise
from hdflogit.inference.structured.survey import Survey
from hdflogit.models.native.fused import FusedLikelihood


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NativeHouseholds:
    likelihood: FusedLikelihood
    survey: Survey

    def pool(
        self, colouring: Colouring, turn: jax.Array, held: Noise
    ) -> tuple[jax.Array, jax.Array]:
        return _pool(self, colouring, turn, held)

    def fly(
        self, colouring: Colouring, metric: Metric, noise: Noise, flight: Flight
    ) -> tuple[Noise, Noise, jax.Array]:
        (rows, size, households), survey = noise.across.shape, self.survey
        factors = max(rows - 1, 0)
        arguments = [
            *self._hierarchy(colouring, noise),
            _checked(survey.neighbour, "int32", size, survey.neighbour.shape[1]),
            _checked(survey.information, "float32", *survey.neighbour.shape, households),
            _checked(metric.rotation, "float64", factors, factors, size),
            _checked(metric.moving, "float64", rows, size),
            _checked(metric.steady, "float64", rows, size),
            _checked(flight.momentum.across, "float32", *noise.across.shape),
            _checked(flight.momentum.along, "float32", *noise.along.shape),
            _checked(flight.step_size, "float64", households),
            _checked(flight.steps, "int32", households),
            jnp.float64(OUTER_KICK),
        ]
        shapes = [*2 * [noise.across.shape, noise.along.shape], (households,), (0,)]
        *parts, energy_error, _ = self.likelihood.run("fly", arguments, shapes)
        return Noise(*parts[:2]), Noise(*parts[2:]), energy_error

    def _hierarchy(self, colouring: Colouring, noise: Noise) -> list[jax.Array]:
        households, categories, size, periods = self.likelihood.sizes
        rows, c = len(noise.across), colouring
        along = len(noise.along) if rows else size
        shared = rows and rows - 1 - along
        return [
            _checked(self.survey.order, "int32", size),
            _checked(noise.across, "float64", rows, size, households),
            _checked(noise.along, "float64", along, periods, households),
            _checked(self.survey.time_information, "float64", along, households),
            _checked(c.mean, "float64", rows, size),
            _checked(c.factor, "float64", rows, size, size),
            _checked(c.time_mean, "float64", along, periods),
            _checked(c.time_factor, "float64", along, periods, periods),
            _checked(c.time_spread, "float64", along, periods),
            _checked(c.level, "float64", shared, size),
            _checked(c.typical_shift, "float64", rows > 1, size),
            _checked(c.absorption, "float64", rows > 1, size, size),
            _checked(c.shared, "float64", categories, shared, periods),
        ]


def _checked(array: jax.Array | np.ndarray, dtype: str, *shape: int) -> jax.Array:
    """The kernels trust their arguments blindly."""
    if array.shape != shape:
        raise ValueError(f"an array has shape {array.shape}, but the kernel needs {shape}")
    return jnp.asarray(array, dtype)


def _pool_and_gradient(
    households: NativeHouseholds, colouring: Colouring, turn: jax.Array, held: Noise
) -> tuple[tuple[jax.Array, jax.Array], tuple[Colouring, jax.Array]]:
    wanted = [turn, *colouring]
    edges, rows = (
        np.cumsum([2, *(part.size for part in wanted)]),
        min(len(turn), len(colouring.level)),
    )
    arguments = [*households._hierarchy(colouring, held), _checked(turn, "float64", rows, rows)]
    (sums,) = households.likelihood.run("pool", arguments, [(edges[-1],)])
    (density, likelihood), *parts = jnp.split(sums, edges[:-1])
    further, *gradient = (flat.reshape(own.shape) for flat, own in zip(parts, wanted, strict=True))
    return (density, likelihood), (Colouring(*gradient), further @ turn)


@jax.custom_vjp
def _pool(
    households: NativeHouseholds, colouring: Colouring, turn: jax.Array, held: Noise
) -> tuple[jax.Array, jax.Array]:
    return _pool_and_gradient(households, colouring, turn, held)[0]


def _pull_back(
    gradient: tuple[Colouring, jax.Array], cotangents: tuple[jax.Array, jax.Array]
) -> tuple[None, Colouring, jax.Array, None]:
    colouring, turn = jax.tree.map(lambda part: cotangents[0] * part, gradient)
    return None, colouring, turn, None


_pool.defvjp(_pool_and_gradient, _pull_back)
