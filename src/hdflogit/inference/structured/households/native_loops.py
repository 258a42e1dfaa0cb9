"""Calls the hot loops in C++, which lie in native/sampler."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.design.kinds import MOST_KINDS
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.block_factor import BlockFactor
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred, Trajectory
from hdflogit.inference.structured.noise.shift import Shift, likelihood_gradients, shifted_rows
from hdflogit.inference.structured.numerics.hmc import OUTER_KICK
from hdflogit.models.likelihood.native_likelihood import NativeLikelihood, results_of
from hdflogit.native.library import INSTRUCTION_SETS, NORMAL


def standard_normal(key: jax.Array, shape: tuple[int, ...], instruction_set: str) -> jax.Array:
    """Standard normal numbers in float32, drawn by the kernel of that instruction set."""
    result = jax.ShapeDtypeStruct(shape, jnp.float32)
    return jax.ffi.ffi_call(NORMAL, result, vmap_method="sequential")(
        _checked(jax.random.key_data(key), "uint32", 2),
        instruction_set=np.int64(INSTRUCTION_SETS.index(instruction_set)),
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NativeHouseholds:
    """The two loops of `JaxHouseholds`, which documents them, in C++."""

    likelihood: NativeLikelihood
    fisher: FisherInformation

    def normal(self, key: jax.Array, shape: tuple[int, ...], dtype: Any) -> jax.Array:
        if dtype != jnp.float32:
            return jax.random.normal(key, shape, dtype)
        return standard_normal(key, shape, self.likelihood.instruction_set)

    def log_density(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise, shift: Shift
    ) -> tuple[jax.Array, jax.Array]:
        if transform.block_factor:  # so that no gradient is taken through the dense form
            transform = transform._replace(
                scale_tril=jnp.zeros((0, *transform.scale_tril.shape[1:]))
            )
        return _log_density(self, transform, rotation, partial_noise, shift)

    def gradients(self, transform: NonCentred, noise: Noise) -> jax.Array:
        return likelihood_gradients(self.likelihood, self.fisher, transform, noise)

    def integrate(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Noise, Noise, jax.Array]:
        (rows, size, households), fisher = noise.by_coefficient.shape, self.fisher
        factors, rotation = max(rows - 1, 0), metric.rotation
        if not len(rotation):
            rotation = jnp.tile(jnp.eye(factors)[..., None], size)
        arguments = [
            *self._hierarchy(transform, noise),
            _checked(fisher.neighbour, "int32", size, fisher.neighbour.shape[1]),
            _checked(fisher.by_household, "float32", *fisher.neighbour.shape, households),
            _checked(rotation, "float64", factors, factors, size),
            _checked(metric.moving, "float64", rows, size),
            _checked(metric.steady, "float64", rows, size),
            (transform.scale_tril[:1] ** 2).sum(axis=(0, 2)),
            _checked(trajectory.momentum.by_coefficient, "float32", *noise.by_coefficient.shape),
            _checked(trajectory.momentum.by_period, "float32", *noise.by_period.shape),
            _checked(trajectory.step_size, "float64", households),
            _checked(trajectory.steps, "int32", households),
            jnp.float64(OUTER_KICK),
        ]
        like_noise = results_of("float32", noise.by_coefficient.shape, noise.by_period.shape)
        results = [*like_noise, *like_noise, *results_of("float64", (households,), (0,))]
        *parts, energy_error, _ = self.likelihood.run(
            "trajectory", transform.link, arguments, results
        )
        return Noise(*parts[:2]), Noise(*parts[2:]), energy_error

    def _hierarchy(self, transform: NonCentred, noise: Noise) -> list[jax.Array]:
        """The arguments that handler.cpp's `take_hierarchy` reads, in its order."""
        households, categories, size, periods = self.likelihood.sizes
        rows, c = len(noise.by_coefficient), transform
        paths = len(noise.by_period) if rows else size
        shared = rows and rows - 1 - paths
        has_trend = rows > 0 and len(c.trend) > 0
        offsets = self.fisher.regressors.T @ c.effects if len(c.effects) else c.effects
        absorbs = rows > 1 and len(c.absorption) > 0
        return [
            _checked(self.fisher.order, "int32", size),
            _checked(noise.by_coefficient, "float32", rows, size, households),
            _checked(noise.by_period, "float32", paths, periods, households),
            _checked(self.fisher.by_period, "float64", paths, households),
            _checked(c.mean, "float64", rows, size),
            _checked(_dense_factor(c), "float64", 0 if c.block_factor else rows, size, size),
            _checked(c.time_mean, "float64", paths, periods),
            _checked(c.time_scale_tril, "float64", paths, periods, periods),
            _checked(c.time_spread, "float64", paths, periods),
            _checked(c.level, "float64", shared * absorbs, size),
            _checked(c.typical_shift, "float64", absorbs, size),
            _checked(c.absorption, "float64", absorbs, size, size),
            _checked(c.shared, "float64", categories, shared, periods),
            _checked(c.trend, "float64", size * has_trend, periods),
            _checked(offsets, "float64", households * bool(len(c.effects)), size),
            *self._blocks(c.block_factor, rows),
        ]

    def _blocks(self, factor: BlockFactor | None, rows: int) -> list[jax.Array]:
        """The arguments for a `BlockLayout`."""
        if factor is None:
            return [*[jnp.zeros(0, "int32")] * 2, *[jnp.zeros((0, 0, 0, 0))] * 3]
        sizes, kinds = factor.blocks.sizes, min(factor.gains.shape[-1], MOST_KINDS)
        width, slots = self.fisher.neighbour.shape[1], (len(factor.rows), len(sizes), max(sizes))
        if (sum(sizes), sum(factor.rows), max(sizes)) != (self.likelihood.sizes[2], rows, width):
            raise ValueError("the blocks do not cover the coefficients, as the kernel needs")
        return [
            *(jnp.array(counts, "int32") for counts in (sizes, factor.rows)),
            _checked(factor.within, "float64", *slots, width),
            *(_checked(part, "float64", *slots, kinds) for part in (factor.loadings, factor.gains)),
        ]


def _dense_factor(transform: NonCentred) -> jax.Array:
    """It has no rows where the kernel takes the blocks in its place."""
    return transform.scale_tril[:0] if transform.block_factor else transform.scale_tril


def _checked(array: jax.Array | np.ndarray, dtype: str, *shape: int) -> jax.Array:
    """The array in that type, once its shape is checked: the kernels trust it blindly."""
    if array.shape != shape:
        raise ValueError(f"an array has shape {array.shape}, but the kernel needs {shape}")
    return jnp.asarray(array, dtype)


# The parts of a transform whose gradients the kernel sums over households, in its order.
SUMMED = (
    *("mean", "scale_tril", "time_mean", "time_scale_tril", "time_spread"),
    *("level", "typical_shift", "absorption", "block_factor", "shared", "trend"),
)


def _value_and_gradient(
    households: NativeHouseholds,
    transform: NonCentred,
    rotation: jax.Array,
    partial_noise: Noise,
    shift: Shift,
) -> tuple[tuple[jax.Array, jax.Array], tuple[NonCentred, jax.Array, jax.Array]]:
    # The kernel sums the gradients of any map's means and matrices, although a shift has no means.
    of_shift = jnp.zeros(shift.matrices.shape[:2]), shift.matrices
    wanted, tree = jax.tree.flatten([rotation, *of_shift, *(getattr(transform, n) for n in SUMMED)])
    target = shifted_rows(partial_noise).shape
    target = target if len(shift.matrices) else (0, 0, target[2])
    edges = np.cumsum([2, *(part.size for part in wanted)])
    rows = min(len(rotation), transform.shared.shape[1])
    arguments = [
        *households._hierarchy(transform, partial_noise),
        _checked(rotation, "float64", rows, rows),
        _checked(shift.matrices, "float64", *target[:2], target[1]),
        _checked(shift.gradients, "float32", *target),
    ]
    offsets = (
        households.likelihood.sizes[0] * bool(len(transform.effects)),
        transform.effects.shape[1],
    )
    of_offsets, sums = households.likelihood.run(
        "shared_density", transform.link, arguments, results_of("float64", offsets, (edges[-1],))
    )
    (density, likelihood), *parts = jnp.split(sums, edges[:-1])
    shaped = (flat.reshape(part.shape) for flat, part in zip(parts, wanted, strict=True))
    further, _, of_matrices, *summed = jax.tree.unflatten(tree, shaped)
    effects = households.fisher.regressors @ of_offsets if len(of_offsets) else of_offsets
    gradient = transform._replace(**dict(zip(SUMMED, summed, strict=True)), effects=effects)
    return (density, likelihood), (gradient, further @ rotation, of_matrices)


@jax.custom_vjp
def _log_density(
    households: NativeHouseholds,
    transform: NonCentred,
    rotation: jax.Array,
    partial_noise: Noise,
    shift: Shift,
) -> tuple[jax.Array, jax.Array]:
    return _value_and_gradient(households, transform, rotation, partial_noise, shift)[0]


def _pull_back(
    gradient: tuple[NonCentred, jax.Array, jax.Array], cotangents: tuple[jax.Array, jax.Array]
) -> tuple[None, NonCentred, jax.Array, None, Shift]:
    transform, rotation, matrices = jax.tree.map(lambda part: cotangents[0] * part, gradient)
    return None, transform, rotation, None, Shift._make([matrices, None])


_log_density.defvjp(_value_and_gradient, _pull_back)
