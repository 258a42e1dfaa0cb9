"""The coordinates in which HMC moves HDF's shared parameters. They are nearly uncorrelated.

mean = mu_alpha + E[omega] * the factors' levels, which is what the choices see
white = R noise, for each factor's noise and its approximate posterior precision R'R
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured import covariances, gaussian
from hdflogit.inference.structured.hdf.expansion import Expansion, Weights
from hdflogit.inference.structured.hdf.parameters import Layout, Shared
from hdflogit.inference.structured.structure import Rotation
from hdflogit.models.hdf import GLOBAL
from hdflogit.models.priors import PRIOR_SD


class Unconstrained(NamedTuple):
    means: jax.Array
    factors: covariances.Unconstrained
    rho: dict[str, jax.Array]
    theta_noise: dict[str, jax.Array]  # whitened
    m_residual: dict[str, jax.Array]
    working: jax.Array  # whitened; see expansion.py. The rest is as before they act


def _rescaled(factors: covariances.Unconstrained, by: jax.Array) -> covariances.Unconstrained:
    """The global factors' weights, widened by this logarithm."""
    of_weights = np.arange(len(factors.tau))[:, None] == 1
    return factors._replace(tau=factors.tau * jnp.exp(by * of_weights))


class Coordinates:
    def __init__(self, layout: Layout, information: np.ndarray) -> None:
        self._layout = layout
        own = layout.shared_factors.get(GLOBAL)
        self.expansion = Expansion(own.shape[1], information, own.is_level) if own else None

    def unconstrain(self, key: jax.Array, shared: Shared) -> tuple[Unconstrained, Rotation]:
        covariance_key, working_key = jax.random.split(key)
        means = shared.means.at[0].add(self._layout.mean_effect(shared))
        factors = self._layout.covariances.unconstrain(covariance_key, shared.factors)
        working, rotation = jnp.zeros(0), jnp.eye(0)
        if self.expansion:
            working = self.expansion.draw(working_key)
            factors, rotation = _rescaled(factors, working[0]), self.expansion.rotation(working)
        point = Unconstrained(means, factors, shared.rho, {}, shared.m_residual, working)
        for kind, noise in shared.theta_noise.items():
            whitening = self._whitening(shared, kind, point)
            point.theta_noise[kind] = whitening.apply(noise, self._rotation_of(kind, rotation))
        if self.expansion:
            white = point.theta_noise[GLOBAL][0]
            working = self.expansion.whiten(working, white, self.global_weights(point))
        return point._replace(working=working), rotation

    def constrain(self, point: Unconstrained) -> tuple[Shared, Rotation, jax.Array]:
        layout, entries, rotation, prior = self._layout, point.factors, jnp.eye(0), jnp.zeros(())
        if self.expansion:
            white, weights = point.theta_noise[GLOBAL][0], self.global_weights(point)
            working, prior = self.expansion.unwhiten(point.working, white, weights)
            entries, rotation = _rescaled(entries, -working[0]), self.expansion.rotation(working)
            prior -= layout.size * working[0]
        factors, own = layout.covariances.constrain(entries)
        shared, prior = Shared(point.means, factors, point.rho, {}, point.m_residual), prior + own
        for kind, white in point.theta_noise.items():
            whitening = self._whitening(shared, kind, point)
            shared.theta_noise[kind], own = whitening.undo(white, self._rotation_of(kind, rotation))
            prior += own
        prior -= sum((residual**2).sum() for residual in point.m_residual.values()) / 2
        for unconstrained in point.rho.values():
            rho = layout.to_rho(unconstrained)
            jacobian = layout.to_rho.log_abs_det_jacobian(unconstrained, rho)
            prior += (layout.rho_prior.log_prob(rho) + jacobian).sum()
        means = point.means.at[0].add(-layout.mean_effect(shared))
        return shared._replace(means=means), rotation, prior - ((means / PRIOR_SD) ** 2).sum() / 2

    def global_weights(self, point: Unconstrained) -> Weights:
        return Weights(self._layout.all_means(point.means)[1], jnp.abs(point.factors.tau[1]))

    def _whitening(self, shared: Shared, kind: str, point: Unconstrained) -> gaussian.SumWhitening:
        rho, omega = shared.rho[kind], self._layout.omega(shared, kind)
        if self.expansion and kind == GLOBAL:
            omega = self.expansion.unscaled_mean(omega, self.global_weights(point))
        level_variance = (shared.factors[0] ** 2).sum(axis=1)
        return self._layout.shared_factors[kind].whitening(rho, omega, level_variance)

    def _rotation_of(self, kind: str, rotation: Rotation) -> jax.Array:
        return rotation if kind == GLOBAL else jnp.eye(self._layout.kinds[kind])
