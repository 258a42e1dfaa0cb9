"""Factorisations. On the CPU small ones are native, and LAPACK gets one matrix at a time.

jaxlib shares a batch out among its threads, and waits for them on one of those threads. With as
many such calls at once as there are cores, every thread waits for ever. For the same reason,
use `each` in place of vmap around anything that factorises.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg

from hdflogit.native import triangular
from hdflogit.native.library import usable_instruction_sets


def each(function: Callable[..., Any], *stacks: Any) -> Any:
    """As jax.vmap(function)(*stacks)."""
    if jax.default_backend() != "cpu" or len(jax.tree.leaves(stacks)[0]) < 2:
        return jax.vmap(function)(*stacks)
    return jax.lax.map(lambda own: function(*own), stacks)


def cholesky(matrix: Any) -> jax.Array:
    if _is_native(matrix):
        return triangular.cholesky(matrix)
    return _over_matrices(jnp.linalg.cholesky, matrix)


def eigenvectors(matrix: Any) -> jax.Array:
    return _over_matrices(lambda own: jnp.linalg.eigh(own)[1], matrix)


def solve_lower(factor: Any, columns: Any, *, transposed: bool = False) -> jax.Array:
    if _is_native(factor, columns):
        return triangular.solve_lower(factor, columns, transposed)
    solve = partial(jax.scipy.linalg.solve_triangular, lower=True, trans=int(transposed))
    return _over_matrices(solve, factor, columns)


def _is_native(*arrays: Any) -> bool:
    small = all(own.size and own.shape[-2] <= triangular.LARGEST for own in arrays)
    precise = all(own.dtype == jnp.float64 for own in arrays)
    return small and precise and jax.default_backend() == "cpu" and bool(usable_instruction_sets())


def _over_matrices(function: Callable[..., jax.Array], *arrays: Any) -> jax.Array:
    """The arrays have the same leading shape, and the result has the shape of the last."""
    if not arrays[-1].size:
        return jnp.asarray(arrays[-1])
    stacks = (array.reshape(-1, *array.shape[-2:]) for array in arrays)
    return each(function, *stacks).reshape(arrays[-1].shape)
