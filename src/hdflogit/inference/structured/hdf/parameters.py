"""HDF's shared parameters, and the quantities that follow from them."""

from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import biject_to

from hdflogit.inference.structured.covariances import Covariances
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.hdf.metric import Omega
from hdflogit.inference.structured.hdf.shared_factors import SharedFactors
from hdflogit.inference.structured.shear import Shear
from hdflogit.inference.structured.square_roots import SquareRoots
from hdflogit.models.base import Model
from hdflogit.models.hdf import CATEGORY, GLOBAL, INDIVIDUAL, NO_WEIGHT, rho_prior


class Shared(NamedTuple):
    """A group is the levels, or the weights of one kind of factor."""

    means: jax.Array  # [group, coefficient]; the weights' only if they are estimated
    factors: jax.Array  # [group, coefficient, coefficient]
    rho: dict[str, jax.Array]  # by kind, unconstrained
    theta_noise: dict[str, jax.Array]  # by shared kind: [owner, factor, curve]
    m_residual: dict[str, jax.Array]  # of m given theta, unless centred; standard normal


class Layout:
    """Which kinds of factor a model has, and where each lies among the groups and the rows."""

    def __init__(self, model: Model, fisher: FisherInformation) -> None:
        counts = dict(zip((GLOBAL, CATEGORY, INDIVIDUAL), model.spec.factors, strict=True))
        self.kinds = {kind: count for kind, count in counts.items() if count}
        self.group = {kind: 1 + index for index, kind in enumerate(self.kinds)}
        self.names = ["alpha", *(f"omega{kind}" for kind in self.kinds)]  # by group
        sizes = np.array([1, *self.kinds.values()])
        self.row_counts = sizes.tolist()  # by group
        self.rows = [slice(*ends) for ends in pairwise([0, *sizes.cumsum()])]  # by group
        self.estimated_means = len(sizes) if model.spec.hdf.estimate_weight_mean else 1
        self.size, self.individual = model.design.size, counts[INDIVIDUAL]
        blocks = [fisher.category * (kind == CATEGORY) for kind in (GLOBAL, *self.kinds)]
        self.has_levels = bool(self.kinds) and not model.spec.hdf.centre_factors
        # Where factors have levels, the levels' noise is busy absorbing them.
        shear = None if self.has_levels else Shear.of(model.design, fisher)
        self._random = random = model.design.random[fisher.order]
        self.square_roots = SquareRoots(fisher, random, self.rows[self.has_levels :], shear)
        self.covariances = Covariances(
            np.stack(blocks),
            fisher.total,
            reflected=shear.brands if shear else False,
            random=random,
        )
        self.shared_factors = {
            kind: SharedFactors(model, fisher, count, by_category=kind == CATEGORY)
            for kind, count in self.kinds.items()
            if kind != INDIVIDUAL
        }
        self.rho_prior = rho_prior(model.spec.hdf.kernel)
        self.to_rho = biject_to(self.rho_prior.support)

    def all_means(self, means: jax.Array) -> jax.Array:
        """With zeros for those that are not estimated."""
        means = jnp.pad(means, ((0, len(self.names) - self.estimated_means), (0, 0)))
        return means.at[1:, ~self._random].set(NO_WEIGHT)

    def rho(self, shared: Shared, kind: str) -> jax.Array:
        return self.to_rho(shared.rho[kind])

    def omega(self, shared: Shared, kind: str) -> Omega:
        group = self.group[kind]
        tau = jnp.linalg.norm(shared.factors[group], axis=-1)
        return Omega.of(self.all_means(shared.means)[group], tau)

    def curves(self, shared: Shared, kind: str) -> jax.Array:
        return self.shared_factors[kind].curves(shared.rho[kind], shared.theta_noise[kind])

    def levels(self, shared: Shared, kind: str) -> jax.Array:
        """Each shared factor's mean over time, as [factor, coefficient]."""
        own = self.shared_factors[kind]
        return own.levels(self.curves(shared, kind))[own.owner].T

    def mean_effect(self, shared: Shared) -> jax.Array:
        """Of the shared factors on each coefficient, over households and time."""
        kinds = self.shared_factors if self.has_levels else ()
        effects = (self.omega(shared, kind).mean * self.levels(shared, kind) for kind in kinds)
        return sum((effect.sum(axis=0) for effect in effects), start=jnp.zeros(self.size))
