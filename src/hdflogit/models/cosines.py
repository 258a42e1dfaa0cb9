"""A centred Matérn-3/2 process, written as a sum of curves from the smoothest down.

    path(t) = sum over k of curve_k(t) * z_k,    z ~ N(0, I)

Curve k is what the path's k-th cosine coefficient adds to those before it. So the curves are close
to cosines weighted by the kernel's spectrum, and they run on into later periods.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.fft import dct
from scipy.linalg import block_diag

from hdflogit.models import kernels, linalg


def cosines(periods: int) -> np.ndarray:
    """[period, cosine]. Each has mean 0 and mean square 1."""
    return np.sqrt(periods) * dct(np.eye(periods), norm="ortho", axis=0)[1:].T


def cosine_factor(
    rho: Any, fitted: Sequence[int], later: Sequence[int] = (), xp: ModuleType = jnp
) -> Any:
    """The Cholesky factor of the cosine coefficients, and then of the values in `later` periods.

    It is scaled so that a path's expected mean square over the `fitted` periods is 1.
    """
    count = len(fitted)
    contrasts = block_diag(cosines(count).T / count, np.eye(len(later)))
    contrasts[count - 1 :, :count] = -1 / count
    covariance = kernels.covariance("matern32", rho, [*fitted, *later], xp)
    factorise = linalg.cholesky if xp is jnp else np.linalg.cholesky
    return normalised(factorise(contrasts @ covariance @ contrasts.T), count, count - 1, xp)


def normalised(scale_tril: Any, periods: int, curves: int, xp: ModuleType = jnp) -> Any:
    """Scaled so that the mean squares of the first `curves`, over the fitted periods, sum to 1."""
    return scale_tril / xp.sqrt(
        (scale_tril[..., : periods - 1, :curves] ** 2).sum((-2, -1), keepdims=True)
    )


def as_curves(scale_tril: Any, periods: int) -> Any:
    """[..., curve, period], in the fitted periods and then in any later ones."""
    later = scale_tril.shape[-2] - (periods - 1)
    return scale_tril.mT @ block_diag(cosines(periods).T, np.eye(later))
