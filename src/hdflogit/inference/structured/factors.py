"""HDF with any kinds of factor, and CML, which has none."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from numpyro.distributions import biject_to

from hdflogit.inference.structured import covariances, gaussian
from hdflogit.inference.structured.factor_metric import UNABSORBED, Omega, weight_metric
from hdflogit.inference.structured.noise import Colouring, Metric, Noise, colour
from hdflogit.inference.structured.shared_factors import SharedFactors
from hdflogit.inference.structured.structure import Sites, Structure, Turn, unmarked
from hdflogit.inference.structured.survey import Survey
from hdflogit.inference.structured.turning import Turning, Weights
from hdflogit.models import linalg
from hdflogit.models.base import Model
from hdflogit.models.hdf import (
    CATEGORY,
    GLOBAL,
    INDIVIDUAL,
    RHO_SCALE,
    expected_softplus,
    rho_prior,
)
from hdflogit.models.priors import PRIOR_SD

MOST_ENTANGLED_ENTRIES = 120
SETTLING_TAU, SETTLING_LEVEL = 1.0, 0.7


class Shared(NamedTuple):
    """A group is the levels, or the weights of one kind of factor."""

    means: jax.Array  # [group, coefficient]; the weights' only if they are estimated
    factors: jax.Array  # [group, coefficient, coefficient]
    rho: dict[str, jax.Array]  # by kind, unconstrained
    theta_noise: dict[str, jax.Array]  # by shared kind: [owner, factor, curve]
    m_residual: dict[str, jax.Array]  # of m given theta; standard normal


class Free(NamedTuple):
    means: jax.Array  # the levels' with the factors' mean effect added, which is what data sees
    factors: covariances.Free
    rho: dict[str, jax.Array]
    theta_noise: dict[str, jax.Array]  # whitened
    m_residual: dict[str, jax.Array]
    spare: jax.Array  # whitened; see turning.py. The rest is as before that turn and stretch


def _stretched(factors: covariances.Free, by: jax.Array) -> covariances.Free:
    """The global factors' weights, widened by this logarithm."""
    return factors._replace(tau=factors.tau.at[1].multiply(jnp.exp(by)))


class FactorStructure(Structure):
    def __init__(self, model: Model, survey: Survey) -> None:
        super().__init__(model, survey)
        counts = dict(zip((GLOBAL, CATEGORY, INDIVIDUAL), model.spec.factors, strict=True))
        self._kinds = {kind: count for kind, count in counts.items() if count}
        self._counts = np.array([1, *self._kinds.values()])
        self._group = {kind: 1 + index for index, kind in enumerate(self._kinds)}
        self._group_of_row = np.repeat(np.arange(len(self._counts)), self._counts)
        self._rows = [slice(*ends) for ends in pairwise([0, *self._counts.cumsum()])]
        self._means = len(self._counts) if model.spec.hdf.estimate_weight_mean else 1
        self._size, self._own = model.design.size, counts[INDIVIDUAL]
        blocks = [survey.category * (kind == CATEGORY) for kind in (GLOBAL, *self._kinds)]
        self._covariances = covariances.Covariances(np.stack(blocks), survey.total)
        self._shared = {
            kind: SharedFactors(model, survey, count, by_category=kind == CATEGORY)
            for kind, count in self._kinds.items()
            if kind != INDIVIDUAL
        }
        self._turning = Turning(counts[GLOBAL], survey.total) if counts[GLOBAL] else None
        self._own_basis = gaussian.Basis(self.periods, np.ones((1, len(self.periods))))
        self._rho_prior = rho_prior(model.spec.hdf.kernel)
        self._to_rho = biject_to(self._rho_prior.support)

    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        def near_zero(*shape: int) -> Any:
            return rng.uniform(-0.5, 0.5, shape)

        shapes = {kind: own.shape for kind, own in self._shared.items()}
        rho_shapes = shapes | ({INDIVIDUAL: (self._own,)} if self._own else {})
        centre = 1 if self.model.spec.hdf.kernel == "ar1" else np.log(RHO_SCALE)
        tau = np.exp(2 * near_zero(len(self._counts), self._size)) / 2
        shared = Shared(
            means=near_zero(self._means, self._size),
            factors=tau[..., None] * np.eye(self._size),
            rho={kind: centre + near_zero(*shape) for kind, shape in rho_shapes.items()},
            theta_noise={k: 2 * near_zero(*s, len(self.periods)) for k, s in shapes.items()},
            m_residual={kind: near_zero(*shape) for kind, shape in shapes.items()},
        )
        return shared, self.prior_noise(rng, self._counts.sum(), self._own)

    def release(self, key: jax.Array, shared: Shared) -> tuple[Free, Turn]:
        covariance_key, spare_key = jax.random.split(key)
        means = shared.means.at[0].add(self._mean_effect(shared))
        factors = self._covariances.release(covariance_key, shared.factors)
        spare, turn = jnp.zeros(0), jnp.eye(0)
        if self._turning:
            spare = self._turning.draw(spare_key)
            factors, turn = _stretched(factors, spare[0]), self._turning.turn(spare)
        free = Free(means, factors, shared.rho, {}, shared.m_residual, spare)
        for kind, noise in shared.theta_noise.items():
            whitening = self._whitening(shared, kind, free)
            free.theta_noise[kind] = whitening.apply(noise, self._turn_of(kind, turn))
        if self._turning:
            spare = self._turning.whiten(
                spare, free.theta_noise[GLOBAL][0], self._global_weights(free)
            )
        return free._replace(spare=spare), turn

    def entangled(self, free: Free) -> Free:
        marks = unmarked(free)
        marks.means[:] = marks.factors.tau[:] = True
        marks.factors.entries[:] = free.factors.entries.size <= MOST_ENTANGLED_ENTRIES
        return marks

    def whitened(self, free: Free) -> Free:
        marks = unmarked(free)
        return Free(*marks[:3], *jax.tree.map(np.logical_not, marks[3:]))

    def bind(self, free: Free) -> tuple[Shared, Turn, jax.Array]:
        unbound, turn, prior = free.factors, jnp.eye(0), jnp.zeros(())
        if self._turning:
            white, weights = free.theta_noise[GLOBAL][0], self._global_weights(free)
            spare, prior = self._turning.unwhiten(free.spare, white, weights)
            unbound, turn = _stretched(unbound, -spare[0]), self._turning.turn(spare)
            prior -= self._size * spare[0]
        factors, own = self._covariances.bind(unbound)
        shared, prior = Shared(free.means, factors, free.rho, {}, free.m_residual), prior + own
        for kind, white in free.theta_noise.items():
            whitening = self._whitening(shared, kind, free)
            shared.theta_noise[kind], own = whitening.undo(white, self._turn_of(kind, turn))
            prior += own - (free.m_residual[kind] ** 2).sum() / 2
        for unconstrained in free.rho.values():
            rho = self._to_rho(unconstrained)
            jacobian = self._to_rho.log_abs_det_jacobian(unconstrained, rho)
            prior += (self._rho_prior.log_prob(rho) + jacobian).sum()
        means = free.means.at[0].add(-self._mean_effect(shared))
        return shared._replace(means=means), turn, prior - ((means / PRIOR_SD) ** 2).sum() / 2

    def colouring(self, shared: Shared) -> Colouring:
        periods, categories = len(self.periods), len(self.survey.exposure)
        thetas, levels = [jnp.zeros((categories, 0, periods))], [jnp.zeros((0, self._size))]
        for kind, own in self._shared.items():
            theta = own.theta(self._curves(shared, kind))
            thetas.append(jnp.broadcast_to(theta, (categories, *theta.shape[1:])))
            levels.append(self._levels(shared, kind))
        time_factor, time_spread = self._individual_factors(shared)
        absorbing = min(len(self._kinds), 1)
        return Colouring(
            mean=self._all_means(shared)[self._group_of_row],
            factor=shared.factors[self._group_of_row],
            time_mean=jnp.zeros((self._own, periods)),
            time_factor=time_factor,
            time_spread=time_spread,
            level=jnp.vstack(levels),
            typical_shift=self._mean_effect(shared)[None][:absorbing],
            absorption=self._absorption(shared.factors[0])[None][:absorbing],
            shared=jnp.concatenate(thetas, axis=1),
        )

    def flight_plan(self, shared: Shared) -> tuple[Colouring, Metric]:
        colouring = self.colouring(shared)
        steady = (colouring.time_factor.mean(axis=1) ** 2).sum(axis=1)
        moments = {
            kind: factors.moments(self._curves(shared, kind))
            for kind, factors in self._shared.items()
        }
        omegas = {kind: self._omega(shared, kind) for kind in self._kinds}
        return colouring, weight_metric(moments, steady, omegas, self._size)

    def settle(self, shared: Shared, free: Free) -> Free:
        """Until the factors have found their shapes, wide weights and large levels stand in for
        them, and a chain takes long to come back from there. Narrowing the weights in these
        coordinates makes the factors differ more.
        """
        width = jnp.abs(free.factors.tau[1:]).mean(axis=1, keepdims=True)
        tau = free.factors.tau.at[1:].divide(jnp.maximum(width / SETTLING_TAU, 1))
        theta_noise = {}
        for kind, white in free.theta_noise.items():
            level = jnp.linalg.norm(self._curves(shared, kind)[..., 0], axis=1, keepdims=True)
            theta_noise[kind] = white.at[..., 0].divide(jnp.maximum(level / SETTLING_LEVEL, 1))
        return free._replace(factors=free.factors._replace(tau=tau), theta_noise=theta_noise)

    def recentre(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        covariance_key, *mean_keys = jax.random.split(key, 1 + self._means)
        groups = [noise.across[rows] for rows in self._rows]
        for group, mean_key in enumerate(mean_keys):
            mean_noise, shift = gaussian.redraw_mean(
                mean_key,
                PRIOR_SD * jnp.eye(self._size),
                shared.means[group] / PRIOR_SD,
                shared.factors[group],
                groups[group],
            )
            shared = shared._replace(means=shared.means.at[group].set(PRIOR_SD * mean_noise))
            groups[group] += shift[:, None]
        if self.households >= 2 * self._size:  # fewer say too little to pin a covariance down
            scatter = jnp.stack([(z @ z.mT).sum(axis=0) for z in groups])
            factors, turns = self._covariances.recentre(
                covariance_key, shared.factors, scatter, self._counts * self.households
            )
            shared = shared._replace(factors=factors)
            groups = [turn @ z for turn, z in zip(turns, groups, strict=True)]
        return shared, noise._replace(across=jnp.concatenate(groups))

    def sites(self, shared: Shared) -> Sites:
        back = np.argsort(self.survey.order)
        means, factors = self._all_means(shared)[:, back], shared.factors[:, back]
        tau = jnp.linalg.norm(factors, axis=-1)
        unit = factors / tau[..., None]
        sites = {"mu_alpha": means[0], "population": means[0]}
        for group, name in enumerate(["alpha", *(f"omega{kind}" for kind in self._kinds)]):
            sites[f"tau_{name}"], sites[f"Lambda_{name}"] = tau[group], unit[group] @ unit[group].T
            if group < self._means:
                sites[f"mu_{name}"] = means[group]
        if self._kinds:
            sites["population"] = jnp.tile(means[0][:, None], len(self.periods))
        for kind, own in self._shared.items():
            theta, group = own.theta(self._curves(shared, kind)), self._group[kind]
            omega = expected_softplus(means[group], tau[group])
            sites["population"] += omega[:, None] * theta.sum(axis=1)[own.owner[back]]
            rho = self._to_rho(shared.rho[kind])
            m = own.m(rho, shared.theta_noise[kind], shared.m_residual[kind])
            for name, value in {"rho": rho, "m": m, "theta": theta}.items():
                sites[name + kind] = value[0] if kind == GLOBAL else value
        if self._own:
            sites["rho_individual"] = self._to_rho(shared.rho[INDIVIDUAL])
        return sites

    def restore(self, sites: Sites) -> Shared:
        order, groups = self.survey.order, ["alpha", *(f"omega{kind}" for kind in self._kinds)]
        tau = jnp.stack([sites[f"tau_{name}"][order] for name in groups])
        correlations = jnp.stack([sites[f"Lambda_{name}"][order][:, order] for name in groups])
        means = jnp.stack([sites[f"mu_{name}"][order] for name in groups[: self._means]])
        shared = Shared(means, tau[..., None] * linalg.cholesky(correlations), {}, {}, {})
        for kind in self._kinds:
            rho = sites[f"rho{kind}"]
            if own := self._shared.get(kind):
                rho, theta = rho.reshape(own.shape), sites[f"theta{kind}"].reshape(*own.shape, -1)
                shared.theta_noise[kind] = own.noise_of(rho, theta)
                shared.m_residual[kind] = jnp.zeros(own.shape)
            shared.rho[kind] = self._to_rho.inv(rho)
        return shared

    def household_sites(self, shared: Shared, noise: Noise) -> Sites:
        values = colour(self.colouring(shared), noise)
        across = values.across[:, np.argsort(self.survey.order)]
        sites = {"alpha": across[0]}
        for kind, group in self._group.items():
            sites[f"omega{kind}"] = jax.nn.softplus(across[self._rows[group]]).transpose(1, 2, 0)
        return sites | ({"theta_individual": values.along.mT} if self._own else {})

    def _individual_factors(self, shared: Shared) -> tuple[jax.Array, jax.Array]:
        """Their factor, and the variance of beta that each entry of their noise causes."""
        periods = len(self.periods)
        if not self._own:
            return jnp.zeros((0, periods, periods)), jnp.zeros((0, periods))
        basis, rho = self._own_basis, self._to_rho(shared.rho[INDIVIDUAL])
        factor = (basis.curves @ basis.factor(self.model.spec.hdf.kernel, rho))[0]
        omega, weight = self._omega(shared, INDIVIDUAL), self.survey.total.diagonal()
        reach = (omega.mean**2 + omega.variance) @ (weight / (weight.sum() + 1))
        return factor, reach * (factor.var(axis=1) + UNABSORBED * factor.mean(axis=1) ** 2)

    def _all_means(self, shared: Shared | Free) -> jax.Array:
        return jnp.pad(shared.means, ((0, len(self._counts) - self._means), (0, 0)))

    def _omega(self, shared: Shared, kind: str) -> Omega:
        group = self._group[kind]
        tau = jnp.linalg.norm(shared.factors[group], axis=-1)
        return Omega.of(self._all_means(shared)[group], tau)

    def _curves(self, shared: Shared, kind: str) -> jax.Array:
        return self._shared[kind].curves(self._to_rho(shared.rho[kind]), shared.theta_noise[kind])

    def _whitening(self, shared: Shared, kind: str, free: Free) -> gaussian.SumWhitening:
        rho, omega = self._to_rho(shared.rho[kind]), self._omega(shared, kind)
        if self._turning and kind == GLOBAL:
            omega = self._turning.unstretched_mean(omega, self._global_weights(free))
        return self._shared[kind].whitening(rho, omega, (shared.factors[0] ** 2).sum(axis=1))

    def _global_weights(self, free: Free) -> Weights:
        return Weights(self._all_means(free)[1], jnp.abs(free.factors.tau[1]))

    def _turn_of(self, kind: str, turn: Turn) -> jax.Array:
        return turn if kind == GLOBAL else jnp.eye(self._kinds[kind])

    def _levels(self, shared: Shared, kind: str) -> jax.Array:
        """Each shared factor's mean over time, as [factor, coefficient]."""
        return self._curves(shared, kind)[self._shared[kind].owner, :, 0].T

    def _mean_effect(self, shared: Shared) -> jax.Array:
        """Of the shared factors on each coefficient, over households and time."""
        effects = (self._omega(shared, k).mean * self._levels(shared, k) for k in self._shared)
        return sum((effect.sum(axis=0) for effect in effects), start=jnp.zeros(self._size))

    def _absorption(self, factor: jax.Array) -> jax.Array:
        """How far a typical household's levels would give way to a shift, in units of noise."""
        pull = factor.T @ (self.survey.total / self.households)
        return cho_solve(cho_factor(jnp.eye(self._size) + pull @ factor), pull)
