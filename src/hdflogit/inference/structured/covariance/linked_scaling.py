"""A mass for linked covariances that follows their scales.

Given the households' noise, a tau, a loading or a correlation is pinned down in proportion to

    a = tau^2 information

which ranges over orders of magnitude where a tau's posterior reaches down to zero. No fixed mass
suits that. Nor may a mass depend on where its trajectory starts. So each trajectory draws a noisy
reading of the scales, takes its mass from that, and keeps the reading's density in its target.
"""

import jax
import numpy as np

from hdflogit.inference.structured.covariance.linked import Linked, LinkedCovariances

# A reading is sqrt(a) plus noise of this SD, so it pins a tau a quarter as hard as the choices do.
BLUR = 2.0
FELT = 0.3  # the share of the information that a `Shift` leaves
SMALLEST = 25.0  # of a precision; it stands for the prior, and for a reading that falls short


class LinkedScaling:
    def __init__(self, covariances: LinkedCovariances, information: np.ndarray) -> None:
        self._covariances, self._information = covariances, FELT * information

    def read(self, key: jax.Array, linked: Linked) -> jax.Array:
        """[group, coefficient]"""
        return self._exact(linked) + BLUR * jax.random.normal(key, linked.tau.shape)

    def log_density(self, reading: jax.Array, linked: Linked) -> jax.Array:
        return -((reading - self._exact(linked)) ** 2).sum() / (2 * BLUR**2)

    def precisions(self, reading: jax.Array) -> Linked:
        """Roughly, of each coordinate given all else. The warm-up corrects any constant factor."""
        covariances, a = self._covariances, SMALLEST + reading**2
        median = np.tile(SMALLEST + covariances.pools @ self._information, (len(a), 1))
        loading, (row, column) = a[:, covariances.loaded], covariances.residual_pairs
        mean_loading = loading @ covariances.members[covariances.loaded]
        residuals = 2 / (1 / a[:, row] + 1 / a[:, column])
        return Linked._make([a, median, loading, mean_loading, residuals])

    def _exact(self, linked: Linked) -> jax.Array:
        return linked.tau * np.sqrt(self._information)
