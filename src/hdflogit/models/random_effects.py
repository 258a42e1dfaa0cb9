"""Vectors of coefficients that vary across households, and the NumPyro sites that draw them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import block_diag

from hdflogit.design.design import Design
from hdflogit.models import linalg
from hdflogit.models.coefficients import Link
from hdflogit.models.linked import Linking, correlation_parts, loading_sites

NO_WEIGHT = -100.0  # a fixed coefficient's value before a softplus, so that no factor moves it


class RandomEffects(NamedTuple):
    """Each household has that many `vectors` from MVN(mu, diag(tau) Lambda diag(tau)).

    The sites are `mu_NAME`, `tau_NAME` and `Lambda_NAME`. A fixed coefficient's tau is zero.
    """

    name: str
    vectors: int
    mean: dist.Normal | None  # the prior of each entry of mu; without one, mu is zero
    tau: dist.HalfNormal  # the prior of each tau or, with `linking`, of each pool's median
    concentration: float  # of the LKJ prior
    link: Link = Link.IDENTITY
    within_category: bool = False  # whether only one category's coefficients may correlate
    shifts_levels: bool = False  # whether they weigh factors whose mean over time is not zero
    linking: Linking | None = None  # without it, Lambda as a whole has the LKJ prior

    @property
    def has_scores(self) -> bool:
        return bool(self.linking and self.linking.kinds.names and not self.within_category)

    @property
    def tau_sd(self) -> float:
        """The prior SD of one tau."""
        growth = np.exp(self.linking.tau_departure.scale**2) if self.linking else 1
        return float(self.tau.scale**2 * growth**2 - self.tau.mean**2 * growth) ** 0.5

    def log_priors(self, design: Design, draws: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """By site, its log prior density as [draw, ...], up to a constant.

        Of a linked covariance these are the priors of its medians, mean loadings and residuals.
        """
        name, correlations = self.name, draws[f"Lambda_{self.name}"]
        scale = draws[f"median_tau_{name}" if self.linking else f"tau_{name}"]
        densities = {f"tau_{name}": self.tau.log_prob(scale)}
        if self.mean is not None:
            densities = {f"mu_{name}": self.mean.log_prob(draws[f"mu_{name}"])} | densities
        if self.linking and self.has_scores:
            loading = draws[f"loading_{name}"]
            weights, rest = loading[..., None] * self.linking.kinds.members, 1 - loading**2
            residual = correlations - weights @ weights.mT
            correlations = residual / np.sqrt(rest[..., None] * rest[:, None])
            prior = self.linking.mean_loading
            densities[f"loading_{name}"] = prior.log_prob(draws[f"mean_loading_{name}"])
        if design.size > 1:
            log_determinant = np.linalg.slogdet(correlations)[1]
            densities[f"Lambda_{name}"] = (self.concentration - 1) * log_determinant
        return densities

    def sample(self, design: Design) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Returns mu, tau, and the vectors before any link as [vector, household, coefficient]."""
        random, name, mean = design.random, self.name, jnp.zeros(design.size)
        if self.mean is not None:
            mean = sample_array(f"mu_{name}", self.mean, design.size)
        if self.link == Link.SOFTPLUS:
            mean = jnp.where(random, mean, NO_WEIGHT)
        if self.linking:
            tau, correlations = self._sample_linked(design, self.linking)
            correlation_tril = linalg.cholesky(correlations)
        else:
            tau = scales(f"tau_{name}", self.tau, random)
            correlation_tril = self._sample_lkj_blocks(design, self.within_category)
            correlations = correlation_tril @ correlation_tril.T
        numpyro.deterministic(f"Lambda_{name}", correlations)
        noise = white_noise(name, self.vectors, len(design.households), design.size)
        return mean, tau, mean + noise @ (tau[:, None] * correlation_tril).T

    def _sample_lkj(self, site: str, size: int) -> jax.Array:
        if size < 2:
            return jnp.eye(size)
        return jnp.asarray(numpyro.sample(site, dist.LKJCholesky(size, self.concentration)))

    def _sample_lkj_blocks(self, design: Design, by_category: bool) -> jax.Array:
        """A Cholesky factor of correlations among the random coefficients, or within categories."""
        random = design.random
        blocks = design.coefficients()["category_index"].to_numpy() * by_category
        sizes = enumerate(np.bincount(blocks[random]).tolist())
        tril = block_diag(*(self._sample_lkj(f"L_{self.name}_{k}", size) for k, size in sizes))
        return tril if random.all() else jnp.eye(len(random)).at[np.ix_(random, random)].set(tril)

    def _sample_linked(self, design: Design, linking: Linking) -> tuple[jax.Array, jax.Array]:
        """Returns tau and Lambda."""
        name, kinds, size = self.name, linking.kinds, design.size
        median = sample_array(f"median_tau_{name}", self.tau, len(kinds.pools))
        departure = sample_array(f"tau_departure_{name}", linking.tau_departure, size)
        tau = median[kinds.pool] * jnp.exp(departure) * design.random
        numpyro.deterministic(f"tau_{name}", tau)
        residual_tril = self._sample_lkj_blocks(design, by_category=True)
        if not self.has_scores:
            return tau, residual_tril @ residual_tril.T

        mean = sample_array(f"signed_mean_loading_{name}", linking.mean_loading, len(kinds.names))
        departure = sample_array(f"loading_departure_{name}", linking.loading_departure, size)
        loading = jnp.tanh(kinds.members @ mean + departure) * (kinds.kind >= 0)
        for site, value in loading_sites(name, kinds, mean, loading).items():
            numpyro.deterministic(site, value)
        of_scores, of_residuals = correlation_parts(loading, kinds.members, residual_tril)
        return tau, of_scores @ of_scores.T + of_residuals @ of_residuals.T


def covariance_sites(name: str) -> dict[str, tuple[str, ...]]:
    """The dimensions of all that a fit may store of those random effects' distribution."""
    return {
        f"mu_{name}": ("coefficient",),
        f"tau_{name}": ("coefficient",),
        f"Lambda_{name}": ("coefficient", "other_coefficient"),
        f"median_tau_{name}": ("pool",),
        f"mean_loading_{name}": ("kind",),
        f"loading_{name}": ("coefficient",),
    }


def sample_array(name: str, prior: dist.Distribution, *shape: int) -> jax.Array:
    """One NumPyro site of that shape, whose entries are independent draws from `prior`."""
    return jnp.asarray(numpyro.sample(name, prior.expand(shape).to_event(len(shape))))


def white_noise(name: str, *shape: int) -> jax.Array:
    """The standard normals behind the non-centred parameter of that name."""
    return sample_array(f"z_{name}", dist.Normal(), *shape)


def scales(name: str, prior: dist.Distribution, random: np.ndarray) -> jax.Array:
    """A scale for each coefficient. It is zero for those that `random` does not mark."""
    if random.all():
        return sample_array(name, prior, len(random))
    drawn = sample_array(f"random_{name}", prior, int(random.sum()))
    return jnp.asarray(numpyro.deterministic(name, jnp.zeros(len(random)).at[random].set(drawn)))
