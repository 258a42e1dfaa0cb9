"""Derivatives by central differences, for a matrix that depends on one number.

Differentiating a kernel's Cholesky factor backwards takes a dozen small operations. Factorising it
at two more points takes none, as they join the same batch. The sampler stays exact: a gradient only
steers a trajectory, and the test at its end uses the density itself.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

# In float64 this leaves an error of about 1e-9, far below that of the float32 likelihood.
STEP = 1e-4


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def by_differences(function: Callable[[jax.Array], jax.Array], numbers: jax.Array) -> jax.Array:
    """function(numbers), which maps each entry of [...] to a matrix of [..., row, column].

    The numbers must be unconstrained, such as the logarithms of length scales.
    """
    return function(numbers)


@by_differences.defjvp
def _tangent(
    function: Callable[[jax.Array], jax.Array], primals: tuple, tangents: tuple
) -> tuple[jax.Array, jax.Array]:
    around = jnp.moveaxis(primals[0][..., None] + np.array([-STEP, 0, STEP]), -1, 0)
    below, value, above = function(around)
    return value, (above - below) / (2 * STEP) * tangents[0][..., None, None]
