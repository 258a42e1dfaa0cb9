"""The factors of one kind that households share, and what the choices say about them."""

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import transforms

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.numerics.differences import by_differences
from hdflogit.inference.structured.terms.factors.metric import Moments, Omega
from hdflogit.models.terms.factors import Factors


def factor_basis(term: Factors, exposure: np.ndarray) -> gaussian.Basis:
    """The curves in which the sampler writes a factor, given each owner's exposure by period."""
    centre_over = term.model.fitted_periods if term.is_centred else ()
    return gaussian.Basis(term.design.train_periods, exposure, centre_over)


class SharedFactors:
    """Each set of factors has an owner: a category, or everyone.

    Every `rho` here is [owner, factor], and unconstrained: `to_rho` maps it to the kernel's.
    """

    def __init__(
        self,
        term: Factors,
        fisher: FisherInformation,
        count: int,
        by_category: bool,
        to_rho: transforms.Transform,
    ) -> None:
        self._kernel, self._to_rho = term.spec.hdf.kernel, to_rho
        self._mean_sd = term.constant("factor_mean_sd")
        self._total, self._households = fisher.total, len(term.design.households)
        self.owner = fisher.category * by_category  # [coefficient]
        self.shape = (self.owner.max() + 1, count)
        self._owns = np.arange(self.shape[0])[:, None] == self.owner
        weights = self._owns * (1 + fisher.total.diagonal())
        exposure = weights @ fisher.exposure[fisher.category]
        self._basis = factor_basis(term, exposure / exposure.sum(axis=1, keepdims=True))
        self.is_level = self._basis.is_level

    def curves(self, rho: jax.Array, noise: jax.Array) -> jax.Array:
        """The factors' weights [owner, factor, curve] on the basis, from noise of that shape."""
        return (self._scale_tril(rho) @ noise[..., None])[..., 0]

    def levels(self, curves: jax.Array) -> jax.Array:
        """[owner, factor]: the means over time."""
        return curves[..., 0] * self.is_level[0]

    def theta(self, curves: jax.Array) -> jax.Array:
        """The factors [owner, factor, period], from their weights on the basis."""
        return curves @ self._basis.curves[:, 0].mT

    def noise_of(self, rho: jax.Array, theta: jax.Array) -> jax.Array:
        return self._basis.noise_of(self._scale_tril(rho), theta)

    def m(self, rho: jax.Array, noise: jax.Array, residual: jax.Array) -> jax.Array:
        return gaussian.constant_of(self._scale_tril(rho), noise, self._mean_sd, residual)

    def moments(self, curves: jax.Array) -> Moments:
        moving = curves[..., ~self.is_level]
        return Moments(self.owner, self.levels(curves), moving @ moving.mT)

    def whitening(
        self, rho: jax.Array, omega: Omega, level_variance: jax.Array, mean_sd: float
    ) -> gaussian.SumWhitening:
        """Choices see each factor alone through the weights' spread, and the factors' sum through
        the mean weight. Alpha and mu_alpha absorb their levels, as far as `level_variance`
        [coefficient] and the prior SD of mu_alpha, `mean_sd`, allow.
        """
        scale_tril, total = self._scale_tril(rho), self._total.diagonal()

        def seen(of_level: jax.Array, of_moves: jax.Array) -> jax.Array:
            level, moves = ((self._owns @ terms)[:, None] for terms in (of_level, of_moves))
            information = jnp.where(self.is_level, level, moves)
            return jnp.sqrt(information + 1e-6)[:, None, :, None] * scale_tril

        unabsorbed = total / (1 + total * level_variance / self._households)
        return gaussian.SumWhitening.of(
            seen(omega.variance * unabsorbed, omega.variance * total),
            seen((omega.mean / mean_sd) ** 2, omega.mean * (self._total @ omega.mean)),
        )

    def _scale_tril(self, rho: jax.Array) -> jax.Array:
        """The Cholesky factor [owner, factor, curve, curve] of each factor with its mean m."""

        def at(rho: jax.Array) -> jax.Array:
            return self._basis.scale_tril(
                self._kernel, self._to_rho(rho), constant_sd=self._mean_sd
            )

        return by_differences(at, rho)
