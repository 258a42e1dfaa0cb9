"""Covariances diag(tau) Lambda diag(tau), held as their Cholesky factors, `scale_tril`.

Row j of a factor is tau_j v_j / |v_j|. If v_j has standard normal entries before a chi-distributed
last one, Lambda is LKJ. A tau may be negative: a normal tau gives the same covariance as a
half-normal one, and has no boundary to cross. A `reflected` tau lends its sign to the factor's
column in place of its row, so that only its size reaches the covariance.

A fixed coefficient's row is zero. Each update gives it a tau from the prior, and discards it after.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.covariance.interface import Covariances, scatter_of
from hdflogit.inference.structured.noise.non_centred import product_with_noise
from hdflogit.inference.structured.numerics.hmc import Preconditioner, transition
from hdflogit.inference.structured.parameters import Sites
from hdflogit.models import layout, linalg
from hdflogit.models.indexing import Selection
from hdflogit.models.random_effects import RandomEffects

CENTRED_LENGTH = 1.6
MOST_DENSE_ENTRIES = 120
MOST_SQUARES_PER_ROW = 20  # beyond the matrix's size, in a chi-squared draw that sums them
TYPICAL_SQUARED_LOADING = 0.01  # of a coefficient on an entry of v


class Unconstrained(NamedTuple):
    tau: jax.Array  # [covariance, coefficient]
    entries: jax.Array  # of every v, uncoupled; the last as its logarithm


class FullCovariances(Covariances):
    """Each correlation matrix has the LKJ prior. The parameters are the Cholesky factors."""

    def __init__(
        self,
        groups: Sequence[RandomEffects],
        category: np.ndarray,
        information: np.ndarray,
        reflected: Any = False,
        random: Any = True,
    ) -> None:
        """Each of the `groups` has one covariance. `category` and the masks are [coefficient], and
        `reflected` marks taus of the first group.

        `information` [coefficient, coefficient] also couples the entries of each column. One
        triangular matrix uncouples them in every column, whichever row the column starts at.
        """
        super().__init__(groups)
        blocks = np.outer([group.within_category for group in groups], category)
        self._random = random = np.broadcast_to(random, len(information))
        blocks = np.where(random, blocks, -1 - np.arange(len(random)))
        information = information * np.outer(random, random)
        precision = np.eye(len(information)) + TYPICAL_SQUARED_LOADING * information
        self._uncouple = np.linalg.cholesky(precision[::-1, ::-1])[::-1, ::-1].T
        self._uncouple /= self._uncouple.diagonal()[:, None]
        self._couple = np.tril(np.linalg.inv(self._uncouple))
        self._tau_priors = [group.tau for group in groups]
        self._reflected = (np.arange(len(blocks)) == 0)[:, None] & reflected
        self.together = blocks[:, :, None] == blocks[:, None, :]
        self._lower = np.tril(self.together)
        self._eye = np.eye(blocks.shape[1], dtype=bool)
        self._size, self._rank = self.together.sum(axis=2), self._lower.sum(axis=2)
        concentration = np.array([[group.concentration] for group in groups])
        self._chi_freedom = self._size - self._rank + 2 * concentration
        self._unpacking = Selection.among(self._lower.size, np.flatnonzero(self._lower)).reversed()
        # The mass is dense over every tau, and the entries too if they are few.
        self.dense = Unconstrained._make([True, self._lower.sum() <= MOST_DENSE_ENTRIES])

    def start(self, rng: np.random.Generator, tau: np.ndarray) -> Any:
        return tau[..., None] * np.diag(self._random)

    def scale_trils(self, scale_tril: jax.Array) -> jax.Array:
        return scale_tril

    def unconstrain(self, key: jax.Array, scale_tril: jax.Array) -> Unconstrained:
        """The point of these Cholesky factors. They leave each |v| open, so that is drawn."""
        scale_tril = self._completed(key, scale_tril)
        tau = signed_tau(scale_tril)
        freedom = self._rank - 1 + self._chi_freedom
        if (freedom % 1).any() or freedom.max() > len(self._eye) + MOST_SQUARES_PER_ROW:
            length = jnp.sqrt(jax.random.chisquare(key, freedom))
        else:  # this needs no loop of rejections, for which a GPU would wait on the host
            terms = np.arange(freedom.max()) < freedom[..., None]
            length = jnp.linalg.norm(terms * jax.random.normal(key, terms.shape), axis=-1)
        v = self._reflect(scale_tril, tau) * (length / tau)[..., None]
        entries = jnp.where(self._eye, jnp.log(jnp.abs(v)), self._uncouple @ jnp.tril(v, -1))
        return Unconstrained(tau, entries[self._lower])

    def constrain(self, point: Unconstrained) -> tuple[jax.Array, jax.Array]:
        """The Cholesky factors, and the log prior of `point` by [covariance, coefficient]."""
        v = self._unpacking.of(point.entries).reshape(self._lower.shape)
        log_last = (v * self._eye).sum(axis=-1)
        v = jnp.where(self._eye, jnp.exp(log_last)[..., None], self._couple @ jnp.tril(v, -1))
        squares = (v**2).sum(axis=-1)
        prior = self._chi_freedom * log_last - squares / 2 + self._tau_log_prior(point.tau)
        scale_tril = v * (point.tau * jax.lax.rsqrt(squares))[..., None]
        return self._masked(self._reflect(scale_tril, point.tau)), prior

    def sites(self, scale_tril: jax.Array, position: np.ndarray) -> Sites:
        tau = self.tau(scale_tril := scale_tril[:, position])
        unit, fixed = scale_tril / jnp.where(tau > 0, tau, 1)[..., None], (tau == 0)[..., None]
        parts = {"tau": tau, "Lambda": unit @ unit.mT + fixed * np.eye(tau.shape[-1])}
        groups = list(enumerate(self.groups))
        return {f"{part}_{g.name}": every[k] for part, every in parts.items() for k, g in groups}

    def gibbs(
        self, key: jax.Array, scale_tril: jax.Array, rows: list[jax.Array], counts: np.ndarray
    ) -> tuple[jax.Array, list[jax.Array]]:
        size, households = rows[0].shape[1:]
        if households < 2 * size:  # they say too little to pin a full covariance down
            return scale_tril, rows
        scale_tril, maps = self._update_centred(key, scale_tril, scatter_of(rows), counts)
        return scale_tril, list(map(product_with_noise, maps, rows))

    def _tau_log_prior(self, tau: jax.Array) -> jax.Array:
        """Each group's prior at the sizes of its taus [covariance, coefficient]."""
        pairs = zip(self._tau_priors, tau, strict=True)
        return jnp.stack([prior.log_prob(jnp.abs(row)) for prior, row in pairs])

    def _completed(self, key: jax.Array, scale_tril: jax.Array) -> jax.Array:
        """With a signed tau from the prior in the row of each fixed coefficient."""
        if self._random.all():
            return scale_tril
        scale = np.array([[prior.scale] for prior in self._tau_priors])
        tau = scale * jax.random.normal(jax.random.fold_in(key, 1), scale_tril.shape[:2])
        return scale_tril + (tau * ~self._random)[..., None] * self._eye

    def _masked(self, scale_tril: jax.Array) -> jax.Array:
        return scale_tril if self._random.all() else jnp.where(self._random[:, None], scale_tril, 0)

    def _reflect(self, scale_tril: jax.Array, tau: jax.Array) -> jax.Array:
        if not self._reflected.any():
            return scale_tril
        sign = jnp.where(self._reflected & (tau < 0), -1.0, 1.0)
        return scale_tril * sign[..., None] * sign[..., None, :]

    def _update_centred(
        self, key: jax.Array, scale_tril: jax.Array, scatter: jax.Array, counts: np.ndarray
    ) -> tuple[jax.Array, jax.Array]:
        """Updates each factor given the values `scale_tril @ noise`, which needs no likelihood.

            p(factor | values) ~ p(factor) |factor|^-count exp(-|factor^-1 values|^2 / 2)

        `scatter` sums the outer products of `counts` noise vectors. Returns the new factors, and
        the matrices that map the old noise to the new. The new factor is `fixed` / B, where B
        is triangular and, as in Bartlett's decomposition, close to independent normal entries.
        """
        scale_tril = self._completed(jax.random.fold_in(key, len(scale_tril)), scale_tril)
        old = linalg.cholesky(scatter * self.together)
        step_size = 1.2 * (self._lower.sum(axis=(1, 2)).max() + 10) ** -0.25

        def update(
            key: jax.Array, fixed: jax.Array, old: jax.Array, count: jax.Array, index: jax.Array
        ) -> tuple[jax.Array, jax.Array]:
            lower, size = jnp.asarray(self._lower)[index], jnp.asarray(self._size)[index]

            def log_density(b: jax.Array) -> tuple[jax.Array, jax.Array]:
                b = b.reshape(lower.shape) * lower
                new = linalg.solve_lower(b, fixed.T, transposed=True).T
                log_b = jnp.log(jnp.diagonal(b))
                likelihood = count * log_b.sum() - (b**2).sum() / 2
                posterior = likelihood + self._log_prior(new, index)
                return posterior + inversion_log_jacobian(log_b, size), new

            steps = 2 * round(CENTRED_LENGTH / step_size / 2)
            unit = Preconditioner.diagonal(np.ones(old.size), np.arange(0))
            key, momentum_key = jax.random.split(key)
            start, momentum = old.ravel(), jax.random.normal(momentum_key, (old.size,))
            moved = transition(key, log_density, fixed, start, momentum, unit, step_size, steps)
            to_new = linalg.solve_lower(
                old, (moved.position.reshape(old.shape) * lower).T, transposed=True
            ).T
            return moved.extra, to_new

        indices = np.arange(len(scale_tril))
        keys = jax.random.split(key, len(scale_tril))
        scale_tril, maps = layout.each(update, keys, scale_tril @ old, old, counts, indices)
        return self._masked(scale_tril), maps

    def _log_prior(self, scale_tril: jax.Array, index: jax.Array) -> jax.Array:
        """The prior of the covariance of that `index`, as a density of its factor's entries."""
        rank, freedom = jnp.asarray(self._rank)[index], jnp.asarray(self._chi_freedom)[index]
        variance = (scale_tril**2).sum(axis=-1)
        log_last = jnp.log(jnp.diagonal(scale_tril) ** 2 / variance) / 2
        of_tau = self._tau_log_prior(jnp.broadcast_to(jnp.sqrt(variance), self._rank.shape))[index]
        radial = of_tau - (rank - 1) * jnp.log(variance) / 2
        return (radial + (freedom - 1) * log_last).sum()


def from_sites(
    names: Sequence[str], sites: Mapping[str, jax.Array], order: np.ndarray
) -> jax.Array:
    """The Cholesky factors of the named groups' stored sites, with coefficients in that `order`."""
    tau = jnp.stack([sites[f"tau_{name}"][order] for name in names])
    correlations = jnp.stack([sites[f"Lambda_{name}"][order][:, order] for name in names])
    return tau[..., None] * linalg.cholesky(correlations)


def inversion_log_jacobian(log_diagonal: jax.Array, size: jax.Array) -> jax.Array:
    """The log Jacobian of inverting a triangular matrix; `size` is that of each row's block."""
    return -((size + 1) * log_diagonal).sum()


def signed_tau(scale_tril: jax.Array, order: np.ndarray | None = None) -> jax.Array:
    """Each row's length, with the sign of its diagonal entry.

    `order` gives the row of a triangular factor that each row here was, if they were moved.
    """
    rows = np.arange(scale_tril.shape[-1])
    last = jax.lax.stop_gradient(scale_tril)[..., rows, rows if order is None else order]
    return jnp.copysign(jnp.linalg.norm(scale_tril, axis=-1), last)
