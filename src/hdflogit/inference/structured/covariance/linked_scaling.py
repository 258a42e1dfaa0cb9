"""A mass for linked covariances that follows their scales.

Given the households' noise, a tau, a loading or a correlation is pinned down in proportion to

    a = tau^2 information

which ranges over orders of magnitude where a tau's posterior reaches down to zero. No fixed mass
suits that. Nor may a mass depend on where its trajectory starts. So each trajectory draws an
auxiliary variable, sqrt(a) plus noise. It takes its mass from that, and keeps that variable's
density in its target.
"""

import jax
import numpy as np

from hdflogit.inference.structured.covariance.linked import Linked, LinkedMatrices

AUXILIARY_SD = 2.0  # so that the variable pins a tau a quarter as hard as the choices do
INFORMATION_SHARE = 0.3  # what a `Shift` leaves of the information
MIN_PRECISION = 25.0  # it stands for the prior, and for an auxiliary variable that falls short


class LinkedScaling:
    def __init__(self, covariances: LinkedMatrices, information: np.ndarray) -> None:
        self._covariances, self._information = covariances, INFORMATION_SHARE * information

    def draw(self, key: jax.Array, linked: Linked) -> jax.Array:
        """The auxiliary variable [group, coefficient]."""
        return self._mean(linked) + AUXILIARY_SD * jax.random.normal(key, linked.tau.shape)

    def log_density(self, auxiliary: jax.Array, linked: Linked) -> jax.Array:
        return -((auxiliary - self._mean(linked)) ** 2).sum() / (2 * AUXILIARY_SD**2)

    def precisions(self, auxiliary: jax.Array) -> Linked:
        """Each coordinate's rough precision given the rest, up to what the warm-up corrects."""
        covariances, a = self._covariances, MIN_PRECISION + auxiliary**2
        median = np.tile(MIN_PRECISION + covariances.pools @ self._information, (len(a), 1))
        loading, (row, column) = a[:, covariances.loaded], covariances.residual_pairs
        mean_loading = loading @ covariances.members[covariances.loaded]
        residuals = 2 / (1 / a[:, row] + 1 / a[:, column])
        return Linked._make([a, median, loading, mean_loading, residuals])

    def _mean(self, linked: Linked) -> jax.Array:
        return linked.tau * np.sqrt(self._information)
