"""The coordinates of HDF's factors. Each parameter is a dictionary by kind of factor:

    rho          unconstrained
    theta_noise  [owner, factor, curve], for the kinds that households share; standard normal
    m_residual   of m given theta, unless the factors are centred; standard normal

A point holds them in a form that is nearly uncorrelated, which changes the levels' coordinates too:

    mean = mu_alpha + E[omega] * the factors' levels, which is what the choices see
    white = R noise, for each factor's noise and its approximate posterior precision R'R

It also has the `working` parameters of expansion.py, and holds the rest as before they act.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from numpyro.distributions import biject_to

from hdflogit.inference.structured.coordinates import Coordinates, near_zero
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred, values_of
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.parameters import (
    ROTATION,
    LogDensities,
    Parameters,
    Point,
    Sites,
)
from hdflogit.inference.structured.terms.factors.expansion import Expansion, Weights
from hdflogit.inference.structured.terms.factors.metric import UNABSORBED, Omega, weight_metric
from hdflogit.inference.structured.terms.factors.shared_factors import SharedFactors, factor_basis
from hdflogit.models.terms.factors import CATEGORY, GLOBAL, INDIVIDUAL, expected_softplus

EARLY_TAU, EARLY_LEVEL = 1.0, 0.7  # the most that the first iterations of the warm-up allow


class FactorsCoordinates(Coordinates):
    whitened = dict.fromkeys(["theta_noise", "m_residual", "working"], True)
    allows_shift = False  # factors change their shapes, which would leave its gradients stale

    def prepare(self) -> None:
        self._levels, self._counts = self.context.terms["Levels"], self.term.counts
        self._group = {kind: self._levels.names.index(f"omega{kind}") for kind in self._counts}
        self._rho_prior = self.term.priors()[f"rho{next(iter(self._counts))}"]
        self._to_rho = biject_to(self._rho_prior.support)
        self._shared = {
            kind: SharedFactors(self.term, self.fisher, count, kind == CATEGORY, self._to_rho)
            for kind, count in self._counts.items()
            if kind != INDIVIDUAL
        }
        self._with_levels = {} if self.term.is_centred else self._shared
        self._individual_basis = factor_basis(self.term, np.ones((1, len(self.context.periods))))
        self.expansion = None
        if factors := self._shared.get(GLOBAL):
            self.expansion = Expansion(factors.shape[1], self.fisher.total, factors.is_level)

    def start(self, rng: np.random.Generator) -> Parameters:
        shapes = {kind: factors.shape for kind, factors in self._shared.items()}
        of_rho = {kind: shapes.get(kind, (count,)) for kind, count in self._counts.items()}
        curves, is_ar1 = len(self._individual_basis.is_level), self.term.spec.hdf.kernel == "ar1"
        centre = 1 if is_ar1 else np.log(self._rho_prior.scale)
        return {
            "rho": {kind: centre + near_zero(rng, *shape) for kind, shape in of_rho.items()},
            "theta_noise": {kind: 2 * near_zero(rng, *s, curves) for kind, s in shapes.items()},
            "m_residual": {kind: near_zero(rng, *shapes[kind]) for kind in self._with_levels},
        }

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        entries = point["covariances"]
        omegas = self._omegas(point, jnp.abs(entries.tau) * self.context.random)
        means = point["means"].at[0].add(self._mean_effect(point, omegas))
        working, rotation, white = jnp.zeros(0), jnp.eye(0), {}
        if self.expansion:
            working = self.expansion.draw(key)
            entries, rotation = _rescaled(entries, working[0]), self.expansion.rotation(working)
        point = point | {"means": means, "covariances": entries}
        for kind, noise in point["theta_noise"].items():
            whitening = self._whitening(kind, point, omegas[kind])
            white[kind] = whitening.apply(noise, self._rotation_of(kind, rotation))
        if self.expansion:
            working = self.expansion.whiten(working, white[GLOBAL][0], self.global_weights(point))
        return point | {"theta_noise": white, "working": working, ROTATION: rotation}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        entries, rotation, densities = point["covariances"], jnp.eye(0), []
        if self.expansion:
            white, weights = point["theta_noise"][GLOBAL][0], self.global_weights(point)
            working, of_working = self.expansion.unwhiten(point["working"], white, weights)
            entries, rotation = _rescaled(entries, -working[0]), self.expansion.rotation(working)
            densities.append(of_working - self.design.size * working[0])
        omegas, noise = self._omegas(point, jnp.abs(entries.tau) * self.context.random), {}
        for kind, white in point["theta_noise"].items():
            whitening = self._whitening(kind, point, omegas[kind])
            noise[kind], of_noise = whitening.undo(white, self._rotation_of(kind, rotation))
            densities.append(of_noise)
        densities += [-(residual**2) / 2 for residual in point["m_residual"].values()]
        for unconstrained in point["rho"].values():
            rho = self._to_rho(unconstrained)
            jacobian = self._to_rho.log_abs_det_jacobian(unconstrained, rho)
            densities.append(self._rho_prior.log_prob(rho) + jacobian)
        effect = self._mean_effect(point | {"theta_noise": noise}, omegas)
        changed = {"means": point["means"].at[0].add(-effect), "covariances": entries}
        return changed | {"theta_noise": noise, ROTATION: rotation}, densities

    def steer_warmup(self, shared: Parameters, point: Point) -> Point:
        """Until the factors have found their shapes, wide weights and large levels stand in for
        them, and a chain takes long to come back from there. Narrowing the weights in these
        coordinates makes the factors differ more.
        """
        entries, theta_noise = point["covariances"], {}
        width = jnp.abs(entries.tau[1:]).mean(axis=1, keepdims=True)
        tau = entries.tau.at[1:].divide(jnp.maximum(width / EARLY_TAU, 1))
        for kind, white in point["theta_noise"].items():
            levels = self._shared[kind].levels(self._curves(shared, kind))
            level = jnp.linalg.norm(levels, axis=1, keepdims=True)
            theta_noise[kind] = white.at[..., 0].divide(jnp.maximum(level / EARLY_LEVEL, 1))
        return {"covariances": entries._replace(tau=tau), "theta_noise": theta_noise}

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        thetas, omegas = [transform.shared], self._omegas(shared)
        for kind, factors in self._shared.items():
            theta = factors.theta(self._curves(shared, kind))
            thetas.append(jnp.broadcast_to(theta, (len(transform.shared), *theta.shape[1:])))
        transform = transform._replace(shared=jnp.concatenate(thetas, axis=1))
        if INDIVIDUAL in self._counts:
            transform = self._with_individual(shared, omegas[INDIVIDUAL], transform)
        if self.term.is_centred:
            return transform
        levels = [self._factor_levels(shared, kind) for kind in self._shared]
        return transform._replace(
            level=jnp.vstack([transform.level, *levels]),
            typical_shift=self._mean_effect(shared, omegas)[None],
            absorption=self._absorption(transform.scale_tril[0])[None],
        )

    def metric(
        self, shared: Parameters, transform: NonCentred, metric: Metric
    ) -> tuple[NonCentred, Metric]:
        steady = (transform.time_scale_tril.mean(axis=1) ** 2).sum(axis=1)
        moments = {
            k: factors.moments(self._curves(shared, k)) for k, factors in self._shared.items()
        }
        return transform, weight_metric(moments, steady, self._omegas(shared), self.design.size)

    def sites(self, shared: Parameters) -> Sites:
        sites = {f"rho{kind}": self._to_rho(rho) for kind, rho in shared["rho"].items()}
        means, tau = self._levels.all_means(shared["means"]), self._tau(shared)
        population = jnp.zeros((self.design.size, len(self.context.periods)))
        for kind, factors in self._shared.items():
            sites[f"theta{kind}"] = theta = factors.theta(self._curves(shared, kind))
            omega = expected_softplus(means[self._group[kind]], tau[self._group[kind]])
            population += omega[:, None] * theta.sum(axis=1)[factors.owner]
            if kind in self._with_levels:
                parts = (shared[name][kind] for name in ("rho", "theta_noise", "m_residual"))
                sites[f"m{kind}"] = factors.m(*parts)
        # The global factors have one owner, which is everyone, and are stored without it.
        sites |= {name: sites[name][0] for name in ("rho", "theta", "m") if name in sites}
        return sites | {"population": population[self.fisher.position]}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        if INDIVIDUAL not in self._counts:
            return {}
        return {"theta_individual": values_of(transform, noise).by_period.mT}

    def parameters_of(self, sites: Sites) -> Parameters:
        rho, noise = {kind: self._to_rho.inv(sites[f"rho{kind}"]) for kind in self._counts}, {}
        for kind, factors in self._shared.items():
            rho[kind] = rho[kind].reshape(factors.shape)
            theta = sites[f"theta{kind}"].reshape(*factors.shape, -1)
            noise[kind] = factors.noise_of(rho[kind], theta)
        return self._levels.parameters_of(sites) | {"rho": rho, "theta_noise": noise}

    def global_weights(self, point: Point) -> Weights:
        """The distribution of the global factors' weights, before the working parameters act."""
        means = self._levels.all_means(point["means"])
        return Weights(means[1], jnp.abs(point["covariances"].tau[1]))

    def _omegas(self, shared: Parameters, tau: jax.Array | None = None) -> dict[str, Omega]:
        """By kind, the weights' moments. `tau` [group, coefficient] replaces that of `shared`."""
        means = self._levels.all_means(shared["means"])
        tau = self._tau(shared) if tau is None else tau
        return {kind: Omega.of(means[group], tau[group]) for kind, group in self._group.items()}

    def _tau(self, shared: Parameters) -> jax.Array:
        return self.context.covariances.tau(shared["covariances"])

    def _curves(self, shared: Parameters, kind: str) -> jax.Array:
        return self._shared[kind].curves(shared["rho"][kind], shared["theta_noise"][kind])

    def _factor_levels(self, shared: Parameters, kind: str) -> jax.Array:
        """Each shared factor's mean over time, as [factor, coefficient]."""
        factors = self._shared[kind]
        return factors.levels(self._curves(shared, kind))[factors.owner].T

    def _mean_effect(self, shared: Parameters, omegas: dict[str, Omega]) -> jax.Array:
        """What the shared factors add to each coefficient, on average over households and time."""
        effects = (omegas[k].mean * self._factor_levels(shared, k) for k in self._with_levels)
        return sum((effect.sum(axis=0) for effect in effects), start=jnp.zeros(self.design.size))

    def _whitening(self, kind: str, point: Point, omega: Omega) -> gaussian.SumWhitening:
        if self.expansion and kind == GLOBAL:
            omega = self.expansion.unscaled_mean(omega, self.global_weights(point))
        level_variance = point["covariances"].tau[0] ** 2 * self.context.random
        mean_sd = self._levels.term.random_effects()[0].mean.scale
        return self._shared[kind].whitening(point["rho"][kind], omega, level_variance, mean_sd)

    def _rotation_of(self, kind: str, rotation: jax.Array) -> jax.Array:
        return rotation if kind == GLOBAL else jnp.eye(self._counts[kind])

    def _with_individual(
        self, shared: Parameters, omega: Omega, transform: NonCentred
    ) -> NonCentred:
        """Adds the individual factors, and the variance of beta that each entry of noise causes."""
        basis, rho = self._individual_basis, self._to_rho(shared["rho"][INDIVIDUAL])
        scale_tril = (basis.curves @ basis.scale_tril(self.term.spec.hdf.kernel, rho))[0]
        periods, curves = scale_tril.shape[1:]  # a centred factor has one curve fewer
        scale_tril = jnp.pad(scale_tril, [(0, 0), (0, 0), (periods - curves, 0)])
        information = self.fisher.total.diagonal()
        reach = (omega.mean**2 + omega.variance) @ (information / (information.sum() + 1))
        spread = scale_tril.var(axis=1) + UNABSORBED * scale_tril.mean(axis=1) ** 2
        return transform._replace(
            time_mean=jnp.zeros(spread.shape),
            time_scale_tril=scale_tril,
            time_spread=reach * spread,
        )

    def _absorption(self, scale_tril: jax.Array) -> jax.Array:
        """How far a typical household's levels would give way to a shift, in units of noise:

        (I + L' H L)^-1 L' H, for the levels' Cholesky factor L and the mean information H
        """
        pull = scale_tril.T @ (self.fisher.total / self.context.households)
        return cho_solve(cho_factor(jnp.eye(len(pull)) + pull @ scale_tril), pull)


def _rescaled(entries: Any, by: jax.Array) -> Any:
    """With the global factors' weights widened by that logarithm."""
    of_weights = np.arange(len(entries.tau))[:, None] == 1
    return entries._replace(tau=entries.tau * jnp.exp(by * of_weights))
