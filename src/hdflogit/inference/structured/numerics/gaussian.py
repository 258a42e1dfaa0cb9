"""Gaussian pieces that the models' updates share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.fft import dct

from hdflogit.models import kernels, linalg
from hdflogit.support.settings import KernelName

EXPOSURE_FLOOR = 0.01  # a period may have no choices


class Basis:
    """Smooth curves over the periods, smoothest first, and orthonormal under the exposure.

    In them the information about a path is diagonal and a kernel's matrix nearly so. Triangular
    factors then never carry a large, well-known smooth part into the small rough parts.
    """

    def __init__(
        self, periods: Sequence[int], exposure: np.ndarray, centre_over: Sequence[int] = ()
    ) -> None:
        """`exposure` is [owner, period]. The first curve is all ones, and holds a path's level.

        Given periods to centre over, it is left out, and the others have mean zero in them.
        """
        self._periods = periods
        weights = exposure + EXPOSURE_FLOOR / len(periods)
        root = np.sqrt(weights / weights.sum(axis=-1, keepdims=True))[..., None]
        q, r = np.linalg.qr(root * dct(np.eye(len(periods)), norm="ortho", axis=0).T)
        q *= np.sign(np.diagonal(r, axis1=-2, axis2=-1))[:, None]
        self.curves = (q / root)[:, None]  # [owner, 1, period, curve]
        self._inverse = (q * root).mT[:, None]
        if centre_over:
            level = self.curves[:, :, np.isin(periods, centre_over)].mean(axis=2, keepdims=True)
            self.curves, self._inverse = (self.curves - level)[..., 1:], self._inverse[:, :, 1:]
        self.is_level = (np.arange(self.curves.shape[-1]) == 0) & (not centre_over)  # [curve]

    def scale_tril(
        self, kernel: KernelName, rho: jax.Array, amplitude: Any = 1.0, constant_sd: float = 0
    ) -> jax.Array:
        """The Cholesky factor [owner, process, curve, curve] of a process plus a constant."""
        covariance = self._inverse @ kernels.covariance(kernel, rho, self._periods)
        covariance = amplitude**2 * (covariance @ self._inverse.mT)
        return linalg.cholesky(covariance + np.diag(self.is_level * constant_sd**2))

    def noise_of(self, scale_tril: jax.Array, paths: jax.Array) -> jax.Array:
        """The noise that gives, with that Cholesky factor, these paths [owner, process, period]."""
        return linalg.solve_lower(scale_tril, self._inverse @ paths[..., None])[..., 0]


def constant_of(
    scale_tril: jax.Array, noise: jax.Array, sd: float, residual: jax.Array
) -> jax.Array:
    """The constant within such a process, given its noise and a standard normal residual."""
    first = jnp.zeros_like(noise).at[..., 0].set(sd**2)
    loading = linalg.solve_lower(scale_tril, first[..., None])[..., 0]
    variance = jnp.maximum(sd**2 - (loading**2).sum(axis=-1), 0)
    return (loading * noise).sum(axis=-1) + jnp.sqrt(variance) * residual


class Whitening(NamedTuple):
    """Rescales standard normal noise by its approximate posterior precision.

    Whitened noise has about unit variance, and holding it fixed is centred where the data is
    strong and non-centred where it is weak.
    """

    scale_tril: jax.Array  # lower triangular, and the precision is scale_tril' scale_tril

    @classmethod
    def of(cls, seen: jax.Array) -> "Whitening":
        """The whitening for data that observes `seen @ noise` with errors of unit variance."""
        precision = jnp.eye(seen.shape[-1]) + seen.mT @ seen
        backwards = linalg.cholesky(precision[..., ::-1, ::-1])
        return cls(backwards[..., ::-1, ::-1].mT)

    def apply(self, noise: jax.Array) -> jax.Array:
        return (self.scale_tril @ noise[..., None])[..., 0]

    def undo(self, white: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The noise, and the log prior of `white`."""
        noise = linalg.solve_lower(self.scale_tril, white[..., None])[..., 0]
        return noise, log_jacobian(self.scale_tril) - (noise**2).sum() / 2


class SumWhitening(NamedTuple):
    """Whitens processes [owner, process, curve] that are seen one by one, and also as a sum.

    The second stage is Andrews's square-root update, which factors nothing larger than one process.
    """

    each: Whitening
    seen: jax.Array  # [owner, process and curve, sighting]: after the first stage
    summed: jax.Array

    @classmethod
    def of(cls, seen_alone: jax.Array, seen_in_sum: jax.Array) -> "SumWhitening":
        each = Whitening.of(seen_alone)
        seen = linalg.solve_lower(each.scale_tril, seen_in_sum.mT, transposed=True)
        seen = seen.reshape(len(seen), -1, seen.shape[-1])
        return cls(each, seen, linalg.cholesky(jnp.eye(seen.shape[-1]) + seen.mT @ seen))

    def apply(self, noise: jax.Array, rotation: jax.Array) -> jax.Array:
        """The processes are rotated between the stages, where all have the same scale."""
        flat = (rotation.T @ self.each.apply(noise)).reshape(len(noise), -1, 1)
        inner = linalg.solve_lower(self._raised(), self.seen.mT @ flat, transposed=True)
        return (flat + self.seen @ inner).reshape(noise.shape)

    def undo(self, white: jax.Array, rotation: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The inverse of `apply`: the noise, and the log prior of `white`."""
        flat = white.reshape(len(white), -1, 1)
        inner = linalg.solve_lower(self._raised(), self.seen.mT @ flat)
        inner = linalg.solve_lower(self.summed, inner, transposed=True)
        noise, prior = self.each.undo(rotation @ (flat - self.seen @ inner).reshape(white.shape))
        return noise, prior + log_jacobian(self.summed)

    def _raised(self) -> jax.Array:
        return self.summed + jnp.eye(self.seen.shape[-1])


def log_jacobian(triangular: jax.Array) -> jax.Array:
    """The log Jacobian of dividing a vector by each of these triangular matrices, summed."""
    return -jnp.log(linalg.diagonal(triangular)).sum()


def redraw_mean(
    key: jax.Array,
    mean_root: jax.Array,
    mean_noise: jax.Array,
    scale_tril: jax.Array,
    z_mean: jax.Array,
    count: int,
) -> tuple[jax.Array, jax.Array]:
    """A Gibbs draw of a mean, given values `mean_root @ mean_noise + scale_tril @ z`.

    `z_mean` averages `count` vectors z. Returns the new `mean_noise`, and what to add to each z. It
    draws afresh within the null space of the values, which stays stable when a scale is tiny.
    """
    root = np.sqrt(count)
    old = jnp.concatenate([mean_noise, root * z_mean])
    seen, _ = jnp.linalg.qr(jnp.hstack([mean_root, scale_tril / root]).T)
    change = jax.random.normal(key, old.shape) - old
    change -= seen @ (seen.T @ change)
    return mean_noise + change[: len(mean_noise)], change[len(mean_noise) :] / root
