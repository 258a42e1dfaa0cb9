"""Covariances diag(tau) Lambda diag(tau), held as triangular factors.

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

from hdflogit.inference.structured.hmc import Preconditioner, transition
from hdflogit.models import layout, linalg
from hdflogit.models.indexing import Selection
from hdflogit.models.priors import LKJ_CONCENTRATION, PRIOR_SD

CENTRED_LENGTH = 1.6
MOST_DENSE_ENTRIES = 120
TYPICAL_SQUARED_LOADING = 0.01  # of a coefficient on an entry of v


class Unconstrained(NamedTuple):
    tau: jax.Array  # [covariance, coefficient]
    entries: jax.Array  # of every v, uncoupled; the last as its logarithm

    def dense_block(self) -> "Unconstrained":
        few = self.entries.size <= MOST_DENSE_ENTRIES
        masks: Any = np.ones(self.tau.shape, bool), np.full(self.entries.shape, few)
        return Unconstrained(*masks)


class Covariances:
    def __init__(
        self,
        blocks: np.ndarray,
        information: np.ndarray,
        tau_sd: Any = PRIOR_SD,
        reflected: Any = False,
        random: Any = True,
    ) -> None:
        """`blocks` is [covariance, coefficient]: only equal entries may correlate. `tau_sd`, of
        the half-normal prior, is one number or one for each covariance. `reflected` marks taus of
        the first.

        `information` about the coefficients also couples the entries of each column. One triangular
        matrix uncouples them in every column, whichever row the column starts at.
        """
        self._random = random = np.broadcast_to(random, len(information))
        blocks = np.where(random, blocks, -1 - np.arange(len(random)))
        information = information * np.outer(random, random)
        precision = np.eye(len(information)) + TYPICAL_SQUARED_LOADING * information
        self._uncouple = np.linalg.cholesky(precision[::-1, ::-1])[::-1, ::-1].T
        self._uncouple /= self._uncouple.diagonal()[:, None]
        self._couple = np.tril(np.linalg.inv(self._uncouple))
        self._tau_sd = np.broadcast_to(tau_sd, len(blocks))[:, None]
        self._reflected = (np.arange(len(blocks)) == 0)[:, None] & reflected
        self.together = blocks[:, :, None] == blocks[:, None, :]
        self._lower = np.tril(self.together)
        self._eye = np.eye(blocks.shape[1], dtype=bool)
        self._size, self._rank = self.together.sum(axis=2), self._lower.sum(axis=2)
        self._chi_freedom = self._size - self._rank + 2 * LKJ_CONCENTRATION
        self._unpacking = Selection.among(self._lower.size, np.flatnonzero(self._lower)).reversed()

    def unconstrain(self, key: jax.Array, factor: jax.Array) -> Unconstrained:
        """A factor leaves each |v| open, so that is drawn from its prior."""
        factor = self._completed(key, factor)
        tau = signed_tau(factor)
        freedom = self._rank - 1 + self._chi_freedom
        assert (freedom % 1 == 0).all(), "a sum of squares needs whole degrees of freedom"
        terms = np.arange(freedom.max()) < freedom[..., None]
        length = jnp.linalg.norm(terms * jax.random.normal(key, terms.shape), axis=-1)
        v = self._reflect(factor, tau) * (length / tau)[..., None]
        return Unconstrained(
            tau,
            jnp.where(self._eye, jnp.log(jnp.abs(v)), self._uncouple @ jnp.tril(v, -1))[
                self._lower
            ],
        )

    def constrain(self, point: Unconstrained) -> tuple[jax.Array, jax.Array]:
        """The factors, and the log prior of `point`."""
        v = self._unpacking.of(point.entries).reshape(self._lower.shape)
        log_last = (v * self._eye).sum(axis=-1)
        v = jnp.where(self._eye, jnp.exp(log_last)[..., None], self._couple @ jnp.tril(v, -1))
        squares = (v**2).sum(axis=-1)
        prior = self._chi_freedom * log_last - squares / 2 - (point.tau / self._tau_sd) ** 2 / 2
        factor = v * (point.tau * jax.lax.rsqrt(squares))[..., None]
        return self._masked(self._reflect(factor, point.tau)), prior.sum()

    def _completed(self, key: jax.Array, factor: jax.Array) -> jax.Array:
        if self._random.all():
            return factor
        tau = self._tau_sd * jax.random.normal(jax.random.fold_in(key, 1), factor.shape[:2])
        return factor + (tau * ~self._random)[..., None] * self._eye

    def _masked(self, factor: jax.Array) -> jax.Array:
        return factor if self._random.all() else jnp.where(self._random[:, None], factor, 0)

    def _reflect(self, factor: jax.Array, tau: jax.Array) -> jax.Array:
        if not self._reflected.any():
            return factor
        sign = jnp.where(self._reflected & (tau < 0), -1.0, 1.0)
        return factor * sign[..., None] * sign[..., None, :]

    def update_centred(
        self, key: jax.Array, factor: jax.Array, scatter: jax.Array, counts: np.ndarray
    ) -> tuple[jax.Array, jax.Array]:
        """Updates each factor given the values `factor @ noise`, which needs no likelihood.

            p(factor | values) ~ p(factor) |factor|^-count exp(-|factor^-1 values|^2 / 2)

        `scatter` sums the outer products of `counts` noise vectors. Returns the new factors, and
        the matrices that map the old noise to the new. The new factor is `fixed` / B, where B
        is triangular and, as in Bartlett's decomposition, close to independent normal entries.
        """
        factor = self._completed(jax.random.fold_in(key, len(factor)), factor)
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
                return likelihood + self._log_prior(new, index) + inversion_log_jacobian(
                    log_b, size
                ), new

            steps = 2 * round(CENTRED_LENGTH / step_size / 2)
            unit = Preconditioner.diagonal(np.ones(old.size), np.arange(0))
            key, own = jax.random.split(key)
            start, momentum = old.ravel(), jax.random.normal(own, (old.size,))
            moved = transition(key, log_density, fixed, start, momentum, unit, step_size, steps)
            to_new = linalg.solve_lower(
                old, (moved.position.reshape(old.shape) * lower).T, transposed=True
            ).T
            return moved.extra, to_new

        indices = np.arange(len(factor))
        keys = jax.random.split(key, len(factor))
        factor, maps = layout.each(update, keys, factor @ old, old, counts, indices)
        return self._masked(factor), maps

    def _log_prior(self, factor: jax.Array, index: jax.Array) -> jax.Array:
        """The density of the factor's entries."""
        rank, freedom = jnp.asarray(self._rank)[index], jnp.asarray(self._chi_freedom)[index]
        variance = (factor**2).sum(axis=-1)
        log_last = jnp.log(jnp.diagonal(factor) ** 2 / variance) / 2
        tau_sd = jnp.asarray(self._tau_sd)[index]
        radial = -variance / tau_sd**2 / 2 - (rank - 1) * jnp.log(variance) / 2
        return (radial + (freedom - 1) * log_last).sum()


def sites_of_factors(names: Sequence[str], factors: jax.Array) -> dict[str, jax.Array]:
    """`tau_NAME` and `Lambda_NAME` of each."""
    tau = jnp.linalg.norm(factors, axis=-1)
    unit, fixed = factors / jnp.where(tau > 0, tau, 1)[..., None], (tau == 0)[..., None]
    parts = {"tau": tau, "Lambda": unit @ unit.mT + fixed * np.eye(tau.shape[-1])}
    return {f"{part}_{name}": own[i] for part, own in parts.items() for i, name in enumerate(names)}


def factors_from_sites(
    names: Sequence[str], sites: Mapping[str, jax.Array], order: np.ndarray
) -> jax.Array:
    tau = jnp.stack([sites[f"tau_{name}"][order] for name in names])
    correlations = jnp.stack([sites[f"Lambda_{name}"][order][:, order] for name in names])
    return tau[..., None] * linalg.cholesky(correlations)


def inversion_log_jacobian(log_diagonal: jax.Array, size: jax.Array) -> jax.Array:
    """Of inverting a triangular matrix whose blocks have these sizes."""
    return -((size + 1) * log_diagonal).sum()


def signed_tau(factor: jax.Array, order: np.ndarray | None = None) -> jax.Array:
    """`order` gives the row of a triangular factor that each row here was, if they were moved."""
    rows = np.arange(factor.shape[-1])
    last = jax.lax.stop_gradient(factor)[..., rows, rows if order is None else order]
    return jnp.copysign(jnp.linalg.norm(factor, axis=-1), last)
