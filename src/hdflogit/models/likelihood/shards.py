"""Divides the households' data among devices, for a panel too large for one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from hdflogit.models.coefficients import Coefficients
from hdflogit.models.likelihood.jax_likelihood import JaxLikelihood
from hdflogit.support.errors import InputError

AXIS = "household"
DIVIDED, COPIED = PartitionSpec(AXIS), PartitionSpec()


def mesh_of(shards: int) -> Mesh:
    if not 1 <= shards <= len(devices := jax.devices()):
        raise InputError(
            f"{shards} shards are asked for, and JAX sees {len(devices)} "
            f"{jax.default_backend().upper()} device(s). Ask for 1 to {len(devices)}."
        )
    return Mesh(np.array(devices[:shards]), (AXIS,))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shards:
    parts: Any  # every array leads with the shard
    mesh: Mesh = field(metadata={"static": True})

    @classmethod
    def of(cls, parts: Sequence[Any]) -> Self:
        mesh = mesh_of(len(parts))
        stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *parts)
        return cls(jax.device_put(stacked, NamedSharding(mesh, DIVIDED)), mesh)

    def map(self, function: Callable[[Any, Any, Any], Any], shared: Any, divided: Any) -> Any:
        """`function(part, shared, divided)` on each device.

        The arrays of `divided` and of the result have the household last. Empty households fill the
        last shards, and are cut off again.
        """
        households = jax.tree.leaves(divided)[0].shape[-1]

        def filled(array: jax.Array) -> jax.Array:
            spare = [(0, -households % self.mesh.size)] + [(0, 0)] * (array.ndim - 1)
            return jnp.pad(jnp.moveaxis(array, -1, 0), spare)

        def on_device(part: Any, shared: Any, divided: Any) -> Any:
            divided = jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), divided)
            result = function(jax.tree.map(lambda array: array[0], part), shared, divided)
            return jax.tree.map(lambda array: jnp.moveaxis(array, -1, 0), result)

        specs = (DIVIDED, COPIED, DIVIDED)
        everywhere = jax.shard_map(
            on_device, mesh=self.mesh, in_specs=specs, out_specs=DIVIDED, check_vma=False
        )
        result = everywhere(self.parts, shared, jax.tree.map(filled, divided))
        result = jax.lax.with_sharding_constraint(result, NamedSharding(self.mesh, COPIED))
        return jax.tree.map(lambda array: jnp.moveaxis(array[:households], 0, -1), result)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShardedLikelihood:
    shards: Shards

    def __call__(self, c: Coefficients) -> jax.Array:
        def by_household(part: JaxLikelihood, shared: list, divided: list) -> jax.Array:
            levels, weights, factors, paths = (array.mT for array in divided)
            return part.by_household(
                Coefficients(levels, weights, shared[0], factors, paths, shared[1], c.link)
            )

        divided = [array.mT for array in (c.levels, c.weights, c.individual, c.paths)]
        return self.shards.map(by_household, [c.shared, c.trend], divided).sum()
