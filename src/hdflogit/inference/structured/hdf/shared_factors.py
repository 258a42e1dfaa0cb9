"""The factors of one kind that households share, and what the choices say about them."""

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import biject_to

from hdflogit.inference.structured import gaussian
from hdflogit.inference.structured.differences import by_differences
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.hdf.metric import Moments, Omega
from hdflogit.models.base import Model
from hdflogit.models.hdf import rho_prior
from hdflogit.models.priors import PRIOR_SD


def factor_basis(model: Model, exposure: np.ndarray) -> gaussian.Basis:
    centre_over = model.fitted_periods if model.spec.hdf.centre_factors else ()
    return gaussian.Basis(model.design.train_periods, exposure, centre_over)


class SharedFactors:
    """Each set of factors has an owner: a category, or everyone.

    Every `rho` here is [owner, factor], and unconstrained as in `Shared`.
    """

    def __init__(
        self, model: Model, fisher: FisherInformation, count: int, by_category: bool
    ) -> None:
        self._prior = model.spec.hdf
        self._total, self._households = fisher.total, len(model.design.households)
        self.owner = fisher.category * by_category  # [coefficient]
        self.shape = (self.owner.max() + 1, count)
        self._owns = np.arange(self.shape[0])[:, None] == self.owner
        weights = self._owns * (1 + fisher.total.diagonal())
        exposure = weights @ fisher.exposure[fisher.category]
        self._basis = factor_basis(model, exposure / exposure.sum(axis=1, keepdims=True))
        self.is_level = self._basis.is_level

    def curves(self, rho: jax.Array, noise: jax.Array) -> jax.Array:
        """[owner, factor, curve]"""
        return (self._factor(rho) @ noise[..., None])[..., 0]

    def levels(self, curves: jax.Array) -> jax.Array:
        """[owner, factor]: the means over time."""
        return curves[..., 0] * self.is_level[0]

    def theta(self, curves: jax.Array) -> jax.Array:
        """[owner, factor, period]"""
        return curves @ self._basis.curves[:, 0].mT

    def noise_of(self, rho: jax.Array, theta: jax.Array) -> jax.Array:
        return self._basis.noise_of(self._factor(rho), theta)

    def m(self, rho: jax.Array, noise: jax.Array, residual: jax.Array) -> jax.Array:
        return gaussian.constant_of(self._factor(rho), noise, self._prior.factor_mean_sd, residual)

    def moments(self, curves: jax.Array) -> Moments:
        moving = curves[..., ~self.is_level]
        return Moments(self.owner, self.levels(curves), moving @ moving.mT)

    def whitening(
        self, rho: jax.Array, omega: Omega, level_variance: jax.Array
    ) -> gaussian.SumWhitening:
        """Choices see each factor alone through the weights' spread, and the factors' sum through
        the mean weight. Alpha and mu_alpha absorb their levels, as far as the priors allow.
        """
        factor, total = self._factor(rho), self._total.diagonal()

        def seen(of_level: jax.Array, of_moves: jax.Array) -> jax.Array:
            level, moves = ((self._owns @ terms)[:, None] for terms in (of_level, of_moves))
            information = jnp.where(self.is_level, level, moves)
            return jnp.sqrt(information + 1e-6)[:, None, :, None] * factor

        unabsorbed = total / (1 + total * level_variance / self._households)
        return gaussian.SumWhitening.of(
            seen(omega.variance * unabsorbed, omega.variance * total),
            seen((omega.mean / PRIOR_SD) ** 2, omega.mean * (self._total @ omega.mean)),
        )

    def _factor(self, rho: jax.Array) -> jax.Array:
        kernel, constant_sd = self._prior.kernel, self._prior.factor_mean_sd
        to_rho = biject_to(rho_prior(kernel).support)
        return by_differences(
            lambda own: self._basis.factor(kernel, to_rho(own), constant_sd=constant_sd), rho
        )
