"""The two things that linked covariances add to a sweep: coordinates for their pools, and a centred
update that tunes itself.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from hdflogit.inference.structured.coordinates import Coordinates, LogDensities, Parameters, Point
from hdflogit.inference.structured.covariance.linked_scaling import LinkedScaling
from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred, product_with_noise
from hdflogit.inference.structured.numerics import hmc
from hdflogit.inference.structured.tuning import FIRST_STEP_SIZE, rescaled, retuned
from hdflogit.models import linalg

if TYPE_CHECKING:
    from hdflogit.inference.structured.terms.levels import LevelsCoordinates

STEPS, TARGET_ACCEPT = 10, 0.8


class DepartureCoordinates(Coordinates):
    """The non-centred update moves each tau and loading as its departure from its pool's centre.

    A whole pool can then shrink, grow or link up in one trajectory, where the choices allow it. The
    centred update moves the centres alone. In place of a pool's median, a point holds its size: the
    root mean square of its taus, by their information. Choices pin that down equally at any tau.
    """

    whitened = dict.fromkeys(["covariances"], True)  # by `LinkedScaling`

    def prepare(self) -> None:
        self._covariances = self.structure.terms["Levels"].covariances
        information = self.fisher.total.diagonal() * self.structure.random
        self.scaling = LinkedScaling(self._covariances, information)
        weights = self._covariances.pools * (1 + information)
        self._weights = weights / weights.sum(axis=1, keepdims=True)

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        linked = point["covariances"]
        median, mean_loading = self._covariances.centres(linked)
        tau, loading = jnp.log(linked.tau / median), linked.loading - mean_loading
        size = linked.median * self._size_over_median(tau)
        return {"covariances": linked._replace(tau=tau, median=size, loading=loading)}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        departures = point["covariances"]
        ratio = self._size_over_median(departures.tau)
        linked = departures._replace(median=departures.median / ratio)
        median, mean_loading = self._covariances.centres(linked)
        tau = median * jnp.exp(departures.tau)
        linked = linked._replace(tau=tau, loading=departures.loading + mean_loading)
        return {"covariances": linked}, [jnp.log(tau), -jnp.log(ratio)]

    def _size_over_median(self, departures: jax.Array) -> jax.Array:
        return jnp.sqrt(jnp.exp(2 * departures) @ self._weights.T)

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        return transform


class CentredTuning(NamedTuple):
    step_size: jax.Array
    scale: jax.Array  # of each parameter

    @classmethod
    def first(cls, shared: Parameters, households: int) -> "CentredTuning":
        size = sum(part.size for part in shared["covariances"])
        return cls._make([np.float64(FIRST_STEP_SIZE), np.full(size, (4 + 4 * households) ** -0.5)])


def update_centred(
    key: jax.Array,
    levels: "LevelsCoordinates",
    shared: Parameters,
    noise: Noise,
    tuning: CentredTuning,
    rate: jax.Array,
) -> tuple[Parameters, Noise, CentredTuning]:
    """One HMC transition of the covariances given the households' values, which stay as they are.

    The tuning moves at that `rate`, which must be zero once the warm-up has ended.
    """
    covariances, linked = levels.covariances, shared["covariances"]
    groups, counts = levels.groups_of(noise)
    old = covariances.scale_trils(linked)
    scatter = old @ levels.scatter_of(groups) @ old.mT
    within = covariances.blocks.of_diagonal(scatter)
    start, unravel = ravel_pytree(
        linked._replace(tau=jnp.log(linked.tau), median=jnp.log(jnp.abs(linked.median)))
    )

    def log_density(position: jax.Array) -> tuple[jax.Array, object]:
        logged = unravel(position)
        median = jnp.sign(linked.median) * jnp.exp(logged.median)
        moved = logged._replace(tau=jnp.exp(logged.tau), median=median)
        prior = covariances.log_prior(moved).sum() + logged.tau.sum() + logged.median.sum()
        return covariances.log_likelihood(moved, scatter, within, counts) + prior, moved

    momentum_key, jitter_key, accept_key = jax.random.split(key, 3)
    momentum = jax.random.normal(momentum_key, start.shape)
    step_size = tuning.step_size * jax.random.uniform(jitter_key, minval=0.6, maxval=1.2)
    diagonal = hmc.Preconditioner(tuning.scale, jnp.zeros(0, int), jnp.zeros((0, 0)))
    moved = hmc.transition(
        accept_key, log_density, linked, start, momentum, diagonal, step_size, STEPS
    )

    stand_in = np.diag(~levels.structure.random)  # for a fixed coefficient's row of zeros
    maps = linalg.solve_lower(covariances.scale_trils(moved.extra) + stand_in, old + stand_in)
    rows = jnp.concatenate(list(map(product_with_noise, maps, groups)))
    tuning = CentredTuning(
        retuned(tuning.step_size, hmc.acceptance(moved.energy_error) - TARGET_ACCEPT, rate),
        rescaled(tuning.scale, moved, rate),
    )
    return shared | {"covariances": moved.extra}, noise._replace(by_coefficient=rows), tuning
