"""Gaussian processes over periods: their kernels, draws and forecasts."""

from collections.abc import Sequence
from functools import lru_cache
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models import linalg
from hdflogit.support.settings import KernelName

# Independent noise of this variance is part of every kernel; it keeps smooth ones factorisable.
JITTER = 1e-6


def correlation(kernel: KernelName, rho: Any, distance: Any, xp: ModuleType = np) -> Any:
    """`rho` is an inverse length, except for AR(1), where it is the lag-one correlation."""
    if kernel == "ar1":
        return rho**distance
    d = rho * distance
    if kernel == "squared_exponential":
        return xp.exp(-(d**2) / 2)
    polynomial = {"matern12": 1.0, "matern32": 1 + d, "matern52": 1 + d + d**2 / 3}[kernel]
    return polynomial * xp.exp(-d)


def covariance(kernel: KernelName, rho: Any, periods: Sequence[int], xp: ModuleType = jnp) -> Any:
    """[..., period, period] for each entry of `rho`."""
    distance = np.abs(np.subtract.outer(periods, periods))
    return correlation(kernel, rho[..., None, None], distance, xp) + JITTER * np.eye(len(periods))


def cholesky(kernel: KernelName, rho: Any, periods: Sequence[int], xp: ModuleType = jnp) -> Any:
    factorise = linalg.cholesky if xp is jnp else np.linalg.cholesky
    return factorise(covariance(kernel, rho, periods, xp))


def paths_from_noise(
    kernel: KernelName,
    rho: jax.Array,
    periods: Sequence[int],
    z: jax.Array,
    amplitude: jax.Array | None = None,
) -> jax.Array:
    """Turns white noise [..., path, period] into GP paths; `rho` has the leading shape."""
    scale_tril = cholesky(kernel, rho, periods)
    if amplitude is not None:
        scale_tril *= amplitude[..., None, None]
    return jnp.einsum("...iu,...tu->...it", z, scale_tril)


def condition(
    kernel: KernelName,
    rho: np.ndarray,
    known: Sequence[int],
    values: np.ndarray,
    new: Sequence[int],
    noise: np.ndarray,
    centred: bool = False,
) -> np.ndarray:
    """Draws zero-mean paths at `new` periods, given their `values` [..., path, known].

    Zero `noise` [..., path, new] gives the conditional mean. Of `centred` paths the level is
    unknown, so only their differences from the first value are conditioned on.
    """
    rho = np.asarray(rho, float)
    regression, spread = _forecaster(
        kernel, tuple(rho.flat), rho.shape, tuple(known), tuple(new), centred
    )
    if centred:
        return values[..., :1] + (values[..., 1:] - values[..., :1]) @ regression + noise @ spread
    return values @ regression + noise @ spread


@lru_cache(maxsize=4)  # every block of households asks for the same ones
def _forecaster(
    kernel: KernelName,
    rho: tuple[float, ...],
    shape: tuple[int, ...],
    known: tuple[int, ...],
    new: tuple[int, ...],
    centred: bool,
) -> tuple[np.ndarray, np.ndarray]:
    count, joint = len(known) - centred, covariance(kernel, np.reshape(rho, shape), known + new, np)
    if centred:
        joint = joint[..., 1:, 1:] - joint[..., :1, 1:] - joint[..., 1:, :1] + joint[..., :1, :1]
    upper = np.linalg.cholesky(joint).mT
    regression = np.linalg.solve(upper[..., :count, :count], upper[..., :count, count:])
    return regression, upper[..., count:, count:].copy()
