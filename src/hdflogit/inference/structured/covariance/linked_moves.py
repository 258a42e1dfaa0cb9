"""How a sweep moves linked covariances: non-centred within their pools, and then centred."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from hdflogit.inference.structured.covariance.interface import Covariances, scatter_of
from hdflogit.inference.structured.covariance.linked import LinkedMatrices
from hdflogit.inference.structured.covariance.linked_scaling import LinkedScaling
from hdflogit.inference.structured.covariance.square_roots import BlockSquareRoots
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred, product_with_noise
from hdflogit.inference.structured.numerics import hmc
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point
from hdflogit.inference.structured.tuning import FIRST_STEP_SIZE, rescaled, retuned
from hdflogit.models import linalg
from hdflogit.models.random_effects import RandomEffects

STEPS, TARGET_ACCEPT = 10, 0.8


class CentredTuning(NamedTuple):
    """What the warm-up tunes for the centred move's trajectory."""

    step_size: jax.Array
    scale: jax.Array  # of each parameter


class LinkedCovariances(LinkedMatrices):
    """The non-centred update moves each tau and loading as its departure from its pool's centre.

    A whole pool can then shrink, grow or link up in one trajectory, where the choices allow it. The
    centred update moves the centres alone. In place of a pool's median, a point holds its size: the
    root mean square of its taus, by their information. Choices pin that down equally at any tau.
    """

    whitened = True  # by `LinkedScaling`

    def __init__(
        self, groups: Sequence[RandomEffects], fisher: FisherInformation, random: np.ndarray
    ) -> None:
        super().__init__(groups, fisher, random)
        information = fisher.total.diagonal() * random
        self._scaling, weights = LinkedScaling(self, information), self.pools * (1 + information)
        self._weights = weights / weights.sum(axis=1, keepdims=True)

    def for_roots(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        if self.blockwise and not isinstance(self.roots, BlockSquareRoots):
            return Covariances.with_factors(self, shared["covariances"], transform)
        return transform

    def non_centre(self, point: Point) -> Point:
        linked = point["covariances"]
        median, mean_loading = self.centres(linked)
        tau, loading = jnp.log(linked.tau / median), linked.loading - mean_loading
        size = linked.median * self._size_over_median(tau)
        return {"covariances": linked._replace(tau=tau, median=size, loading=loading)}

    def centre(self, point: Point) -> tuple[Point, LogDensities]:
        departures = point["covariances"]
        ratio = self._size_over_median(departures.tau)
        linked = departures._replace(median=departures.median / ratio)
        median, mean_loading = self.centres(linked)
        tau = median * jnp.exp(departures.tau)
        linked = linked._replace(tau=tau, loading=departures.loading + mean_loading)
        return {"covariances": linked}, [jnp.log(tau), -jnp.log(ratio)]

    def _size_over_median(self, departures: jax.Array) -> jax.Array:
        return jnp.sqrt(jnp.exp(2 * departures) @ self._weights.T)

    def draw_mass(self, key: jax.Array, shared: Parameters) -> tuple[jax.Array, Point]:
        auxiliary = self._scaling.draw(key, shared["covariances"])
        return auxiliary, {"covariances": self._scaling.precisions(auxiliary)}

    def auxiliary_log_density(self, auxiliary: jax.Array, shared: Parameters) -> jax.Array:
        return self._scaling.log_density(auxiliary, shared["covariances"])

    def first_tuning(self, shared: Parameters, households: int) -> CentredTuning:
        scale = np.full(sum(p.size for p in shared["covariances"]), (4 + 4 * households) ** -0.5)
        return CentredTuning._make([np.float64(FIRST_STEP_SIZE), scale])

    def tuned_move(
        self, key: jax.Array, shared: Parameters, noise: Noise, tuning: Any, rate: jax.Array
    ) -> tuple[Parameters, Noise, CentredTuning]:
        """One HMC transition of the covariances given the households' values, which stay put."""
        linked, (groups, counts) = shared["covariances"], self.split(noise)
        old = self.scale_trils(linked)
        scatter = old @ scatter_of(groups) @ old.mT
        within = self.blocks.of_diagonal(scatter)
        start, unravel = ravel_pytree(
            linked._replace(tau=jnp.log(linked.tau), median=jnp.log(jnp.abs(linked.median)))
        )

        def log_density(position: jax.Array) -> tuple[jax.Array, object]:
            logged = unravel(position)
            median = jnp.sign(linked.median) * jnp.exp(logged.median)
            moved = logged._replace(tau=jnp.exp(logged.tau), median=median)
            prior = self.log_prior(moved).sum() + logged.tau.sum() + logged.median.sum()
            return self.log_likelihood(moved, scatter, within, counts) + prior, moved

        momentum_key, jitter_key, accept_key = jax.random.split(key, 3)
        momentum = jax.random.normal(momentum_key, start.shape)
        step_size = tuning.step_size * jax.random.uniform(jitter_key, minval=0.6, maxval=1.2)
        diagonal = hmc.Preconditioner(tuning.scale, jnp.zeros(0, int), jnp.zeros((0, 0)))
        moved = hmc.transition(
            accept_key, log_density, linked, start, momentum, diagonal, step_size, STEPS
        )

        stand_in = np.diag(~self._random)  # for a fixed coefficient's row of zeros
        maps = linalg.solve_lower(self.scale_trils(moved.extra) + stand_in, old + stand_in)
        rows = jnp.concatenate(list(map(product_with_noise, maps, groups)))
        tuning = CentredTuning(
            retuned(tuning.step_size, hmc.acceptance(moved.energy_error) - TARGET_ACCEPT, rate),
            rescaled(tuning.scale, moved, rate),
        )
        return shared | {"covariances": moved.extra}, noise._replace(by_coefficient=rows), tuning
