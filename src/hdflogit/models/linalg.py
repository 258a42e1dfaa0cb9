"""Factorisations. On the CPU small ones are native, and LAPACK gets one matrix at a time.

jaxlib shares a batch out among its threads, and waits for them on one of those threads. With as
many such calls at once as there are cores, every thread waits for ever. For the same reason,
use `layout.each` in place of vmap around anything that factorises.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np

from hdflogit.models.layout import each, on_cpu
from hdflogit.native import triangular
from hdflogit.native.library import usable_instruction_sets


def cholesky(matrix: Any) -> jax.Array:
    if _is_native(matrix):
        return triangular.cholesky(matrix)
    # The transpose of a symmetric matrix is free, and lies in memory as the libraries want it.
    return _over_matrices(partial(jax.lax.linalg.cholesky, symmetrize_input=False), matrix.mT)


@jax.custom_vjp
def orthogonalised(rows: jax.Array) -> jax.Array:
    """Q of rows = L Q, where L is lower triangular and Q has orthonormal rows."""
    return _lq(rows)[1]


@jax.custom_vjp
def gram_root(rows: jax.Array) -> jax.Array:
    """L of that decomposition, which is the Cholesky factor of rows @ rows.T."""
    return _lq(rows)[0]


def _lq(rows: jax.Array) -> tuple[jax.Array, jax.Array]:
    lower = cholesky(rows @ rows.mT)
    return lower, solve_lower(lower, rows)


def _lq_gradient(lq: tuple[jax.Array, jax.Array], inner: jax.Array, d_q: Any) -> tuple[jax.Array]:
    """From inner = L' dL - dQ Q' (Seeger and others, 2017), in half of JAX's own operations."""
    lower, q = lq
    symmetric = jnp.where(np.tri(inner.shape[-1], dtype=bool), inner, inner.mT)
    return (solve_lower(lower, d_q + symmetric @ q, transposed=True),)


orthogonalised.defvjp(
    lambda rows: ((lq := _lq(rows))[1], lq),
    lambda lq, d_q: _lq_gradient(lq, -(d_q @ lq[1].mT), d_q),
)
gram_root.defvjp(
    lambda rows: ((lq := _lq(rows))[0], lq), lambda lq, d_l: _lq_gradient(lq, lq[0].mT @ d_l, 0)
)


def diagonal(matrix: jax.Array) -> jax.Array:
    """As a masked sum, since the gradient of jnp.diagonal is a scatter, which does not fuse."""
    return jnp.where(np.eye(matrix.shape[-1], dtype=bool), matrix, 0).sum(axis=-1)


def eigenvectors(matrix: Any) -> jax.Array:
    return _over_matrices(lambda square: jnp.linalg.eigh(square)[1], matrix)


def solve_lower(scale_tril: Any, columns: Any, *, transposed: bool = False) -> jax.Array:
    if _is_native(scale_tril, columns):
        return triangular.solve_lower(scale_tril, columns, transposed)
    solve = partial(jax.scipy.linalg.solve_triangular, lower=True, trans=int(transposed))
    return _over_matrices(solve, scale_tril, columns)


def _is_native(*arrays: Any) -> bool:
    small = all(array.size and array.shape[-2] <= triangular.LARGEST for array in arrays)
    precise = all(array.dtype == jnp.float64 for array in arrays)
    return small and precise and on_cpu() and bool(usable_instruction_sets())


def _over_matrices(function: Callable[..., jax.Array], *arrays: Any) -> jax.Array:
    """The arrays have the same leading shape, and the result has the shape of the last."""
    if not arrays[-1].size:
        return jnp.asarray(arrays[-1])
    stacks = (array.reshape(-1, *array.shape[-2:]) for array in arrays)
    return each(function, *stacks).reshape(arrays[-1].shape)
