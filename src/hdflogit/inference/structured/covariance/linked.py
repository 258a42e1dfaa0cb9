"""The linked covariances of models/linked.py, as the structured sampler moves them.

The scores are summed out, so a household's noise has one entry for each coefficient, as it has
under a full covariance. With the scores held still, the loadings would mix many times more slowly.

Row j of a Cholesky factor of correlations is (x_j, 1), scaled to length 1. Under LKJ(c) among n
coefficients, x_j has the density (1 + |x_j|^2)^(-(n - 1) / 2 - c).
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.covariance.full import MOST_DENSE_ENTRIES
from hdflogit.inference.structured.covariance.interface import Covariances
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.noise.block_factor import BlockFactor, Blocks
from hdflogit.inference.structured.noise.non_centred import NonCentred
from hdflogit.inference.structured.parameters import Sites
from hdflogit.models import linalg
from hdflogit.models.indexing import Selection
from hdflogit.models.linked import correlation_parts, loading_sites
from hdflogit.models.random_effects import RandomEffects

MOST_DENSE_COEFFICIENTS = 70  # beyond it, a warm-up is too short to learn a dense mass


class Linked(NamedTuple):
    """The parameters of each group's covariance. All but tau are unconstrained."""

    tau: jax.Array  # [group, coefficient]; a fixed coefficient's follows its prior, and is unused
    median: jax.Array  # [group, pool]; it may be negative, since only its size matters
    loading: jax.Array  # [group, coefficient that has a kind]: artanh(lambda)
    mean_loading: jax.Array  # [group, kind]
    residuals: jax.Array  # [group, entry]: every x of the residuals' correlations


class _Lkj:
    """Blocks of correlations under LKJ, among the slots that `free` [block, slot] marks."""

    def __init__(self, free: np.ndarray, concentration: np.ndarray) -> None:
        self.below = np.tril(free[:, :, None] & free[:, None], -1)
        self._unpacking = Selection.among(self.below.size, np.flatnonzero(self.below)).reversed()
        self._power = (free.sum(axis=1)[:, None] - 1) / 2 + concentration[:, None, None]
        self.entries = int(self.below.sum())

    def tril(self, entries: jax.Array) -> jax.Array:
        """The correlations' Cholesky factors [group, block, slot, slot]."""
        rows, squares = self._rows(entries)
        return rows * jax.lax.rsqrt(squares)[..., None]

    def log_prior(self, entries: jax.Array) -> jax.Array:
        return -self._power * jnp.log(self._rows(entries)[1])

    def _rows(self, entries: jax.Array) -> tuple[jax.Array, jax.Array]:
        shape = len(entries), *self.below.shape
        x = self._unpacking.of(entries, 1).reshape(shape) if self.entries else jnp.zeros(shape)
        rows = x + np.eye(shape[-1])
        return rows, (rows**2).sum(axis=-1)


class LinkedMatrices(Covariances):
    """The linked covariances' prior, factors and likelihood. linked_moves.py adds the moves."""

    def __init__(
        self, groups: Sequence[RandomEffects], fisher: FisherInformation, random: np.ndarray
    ) -> None:
        super().__init__(groups)
        self._random = random
        self._priors = [group.linking for group in groups if group.linking]
        self._kinds = kinds = self._priors[0].kinds
        self.blocks = Blocks(tuple(len(list(run)) for _, run in groupby(fisher.category)))
        self._free = np.zeros_like(self.blocks.used)
        self._free[self.blocks.used] = random
        self.pools = 1.0 * (np.arange(len(kinds.pools))[:, None] == kinds.pool[fisher.order])
        self.members = kinds.members[fisher.order]
        self.loaded = np.flatnonzero(self.members.any(axis=1))
        concentration = np.array([group.concentration for group in groups])
        self._residuals = _Lkj(self._free, concentration)
        coefficient = np.cumsum(self.blocks.used).reshape(self._free.shape) - 1
        block, *slots = np.nonzero(self._residuals.below)
        self.residual_pairs = [coefficient[block, slot] for slot in slots]
        few = len(groups) * self._residuals.entries <= MOST_DENSE_ENTRIES
        moderate = len(random) <= MOST_DENSE_COEFFICIENTS
        self.dense = Linked._make([moderate, True, moderate, True, few])

    def start(self, rng: np.random.Generator, tau: np.ndarray) -> Any:
        median = tau @ self.pools.T / self.pools.sum(axis=1)
        sizes = len(self.loaded), len(self._kinds.names), self._residuals.entries
        return Linked._make([tau, median, *(rng.uniform(-0.2, 0.2, (len(tau), n)) for n in sizes)])

    def constrain(self, linked: Linked) -> tuple[Linked, jax.Array]:
        return linked, self.log_prior(linked)

    def log_prior(self, linked: Linked) -> jax.Array:
        """The log prior density of the parameters, as a vector of terms that add up."""
        log_tau = jnp.log(linked.tau)
        median, mean_loading = self.centres(linked)
        tau_departure, loading_departure = log_tau - jnp.log(median), linked.loading - mean_loading
        terms = [-log_tau, self._residuals.log_prior(linked.residuals)]  # the first is a Jacobian
        for k, (group, prior) in enumerate(zip(self.groups, self._priors, strict=True)):
            terms += [
                group.tau.log_prob(jnp.abs(linked.median[k])),
                prior.tau_departure.log_prob(tau_departure[k]),
                prior.mean_loading.log_prob(linked.mean_loading[k]),
                prior.loading_departure.log_prob(loading_departure[k]),
            ]
        return jnp.concatenate([term.ravel() for term in terms])

    def centres(self, linked: Linked) -> tuple[jax.Array, jax.Array]:
        """What each tau and each loading scatters around, in their shapes."""
        of_loadings = linked.mean_loading @ self.members[self.loaded].T
        return jnp.abs(linked.median) @ self.pools, of_loadings

    def tau(self, linked: Linked) -> jax.Array:
        return linked.tau * self._random

    def scale_trils(self, linked: Linked) -> jax.Array:
        return self.tau(linked)[..., None] * linalg.cholesky(self._correlations(linked))

    def with_factors(self, linked: Linked, transform: NonCentred) -> NonCentred:
        if self.blockwise:
            return transform.with_blocks(self.block_factor(linked))
        return super().with_factors(linked, transform)

    def block_factor(self, linked: Linked) -> BlockFactor:
        """The Cholesky factors, without ever forming a matrix over all the coefficients."""
        of_scores, of_residuals = self._parts(linked)
        seen = linalg.solve_lower(of_residuals, of_scores)
        # What the earlier categories leave open about the scores is the inverse of this precision.
        earlier = np.tri(len(self.blocks.sizes), k=-1)
        from_earlier = jnp.einsum("be,gekl->gbkl", earlier, seen.mT @ seen)
        precision_tril = linalg.cholesky(np.eye(len(self._kinds.names)) + from_earlier)
        still_open = linalg.solve_lower(precision_tril, of_scores.mT)
        within = linalg.cholesky(of_residuals @ of_residuals.mT + still_open.mT @ still_open)
        covariance = linalg.solve_lower(precision_tril, still_open, transposed=True).mT
        tau = self.blocks.padded(self.tau(linked))[..., None]
        parts = tau * within, tau * of_scores, linalg.solve_lower(within, covariance)
        return BlockFactor(*parts, self.blocks, tuple(self.vectors))

    def log_likelihood(
        self, linked: Linked, scatter: jax.Array, within: jax.Array, counts: np.ndarray
    ) -> jax.Array:
        """The log-likelihood of `counts` values a group, from their `scatter` about the mean.

        `within` holds that matrix's blocks. By Woodbury's identity, it factorises nothing larger
        than a category or the scores.
        """
        of_scores, of_residuals = self._parts(linked)
        tau = self.blocks.padded(self.tau(linked)) + ~self._free
        eye = jnp.broadcast_to(np.eye(tau.shape[-1]), of_residuals.shape)
        inverse = linalg.solve_lower(of_residuals, eye)
        whitening, seen = inverse / tau[..., None, :], inverse @ of_scores
        precision = np.eye(len(self._kinds.names)) + (seen.mT @ seen).sum(axis=1)
        precision_tril = linalg.cholesky(precision)
        explained = linalg.solve_lower(precision_tril, self.blocks.unpadded(whitening.mT @ seen).mT)
        squares = (whitening @ within * whitening).sum()
        squares -= (explained @ scatter * explained).sum()
        log_roots = jnp.log(tau * linalg.diagonal(of_residuals)).sum(axis=(1, 2))
        log_roots += jnp.log(linalg.diagonal(precision_tril)).sum(axis=1)
        return -counts @ log_roots - squares / 2

    def sites(self, linked: Linked, position: np.ndarray) -> Sites:
        tau, sites = self.tau(linked)[:, position], Sites()
        correlations = self._correlations(linked)[:, position][..., position]
        loading = self._loadings(linked)[:, position]
        for k, group in enumerate(self.groups):
            sites |= {f"tau_{group.name}": tau[k], f"Lambda_{group.name}": correlations[k]}
            sites[f"median_tau_{group.name}"] = jnp.abs(linked.median[k])
            if group.has_scores:
                sites |= loading_sites(group.name, self._kinds, linked.mean_loading[k], loading[k])
        return sites

    def _loadings(self, linked: Linked) -> jax.Array:
        """Lambda [group, coefficient], which is zero for a coefficient that has no score."""
        if not len(self.loaded):
            return jnp.zeros_like(linked.tau)
        has_scores = np.array([[group.has_scores] for group in self.groups])
        spread = Selection.among(len(self._random), self.loaded).reversed()
        return spread.of(jnp.tanh(linked.loading) * has_scores, 1)

    def _parts(self, linked: Linked) -> tuple[jax.Array, jax.Array]:
        """`correlation_parts`, as [group, block, slot, kind] and [group, block, slot, slot]."""
        members = np.zeros((*self._free.shape, self.members.shape[1]))
        members[self.blocks.used] = self.members
        loading = self.blocks.padded(self._loadings(linked))
        return correlation_parts(loading, members, self._residuals.tril(linked.residuals))

    def _correlations(self, linked: Linked) -> jax.Array:
        of_scores, of_residuals = self._parts(linked)
        of_scores = self.blocks.unpadded(of_scores)
        return of_scores @ of_scores.mT + self.blocks.diagonal(of_residuals @ of_residuals.mT)
