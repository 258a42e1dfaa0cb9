"""Cholesky factors and triangular solves of small float64 matrices, with their gradients.

A whole stack takes one call. LAPACK would need a loop around it, which costs more than the sums.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.native.library import CHOLESKY, SOLVE_LOWER

LARGEST = 64  # rows; beyond it LAPACK is quicker


def _call(target: str, *arrays: jax.Array, **attributes: Any) -> jax.Array:
    result = jax.ShapeDtypeStruct(arrays[-1].shape, jnp.float64)
    return jax.ffi.ffi_call(target, result, vmap_method="broadcast_all")(*arrays, **attributes)


@jax.custom_vjp
def cholesky(matrix: jax.Array) -> jax.Array:
    return _call(CHOLESKY, matrix)


def _cholesky_back(factor: jax.Array, d_factor: jax.Array) -> tuple[jax.Array]:
    """Murray (2016)."""
    size = factor.shape[-1]
    inner = (factor.mT @ d_factor) * (np.tri(size) - np.eye(size) / 2)
    half = solve_lower(factor, solve_lower(factor, inner, True).mT, True)
    return ((half + half.mT) / 2,)


cholesky.defvjp(lambda matrix: (cholesky(matrix),) * 2, _cholesky_back)


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def solve_lower(factor: jax.Array, columns: jax.Array, transposed: bool) -> jax.Array:
    if factor.shape[:-1] != columns.shape[:-1] or factor.shape[-1] != factor.shape[-2]:
        raise ValueError(f"cannot solve {factor.shape} for {columns.shape}")
    return _call(SOLVE_LOWER, factor, columns, transposed=transposed)


def _solve_forward(factor: jax.Array, columns: jax.Array, transposed: bool) -> tuple[Any, Any]:
    solution = solve_lower(factor, columns, transposed)
    return solution, (factor, solution)


def _solve_back(transposed: bool, kept: Any, d_solution: jax.Array) -> tuple[jax.Array, jax.Array]:
    factor, solution = kept
    d_columns = solve_lower(factor, d_solution, not transposed)
    outer = solution @ d_columns.mT if transposed else d_columns @ solution.mT
    return -outer * np.tri(factor.shape[-1]), d_columns


solve_lower.defvjp(_solve_forward, _solve_back)
