"""HDF and CML, as the structured sampler sees them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve

from hdflogit.inference.structured.centred import update_means_and_covariances
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.hdf.coordinates import Coordinates, Unconstrained
from hdflogit.inference.structured.hdf.metric import UNABSORBED, weight_metric
from hdflogit.inference.structured.hdf.parameters import Layout, Shared
from hdflogit.inference.structured.hdf.shared_factors import factor_basis
from hdflogit.inference.structured.hdf.sites import household_sites, restore, shared_sites
from hdflogit.inference.structured.non_centred import Metric, Noise, NonCentred, values_of
from hdflogit.inference.structured.structure import Rotation, Sites, Structure, false_mask
from hdflogit.models.base import Model
from hdflogit.models.hdf import INDIVIDUAL, RHO_SCALE
from hdflogit.models.indexing import repeated

EARLY_TAU, EARLY_LEVEL = 1.0, 0.7  # the most that the first iterations of the warm-up allow


class HdfStructure(Structure):
    def __init__(self, model: Model, fisher: FisherInformation) -> None:
        super().__init__(model, fisher)
        self._layout = Layout(model, fisher)
        self.square_roots = self._layout.square_roots
        self.coordinates = Coordinates(self._layout, fisher.total)
        self._own_basis = factor_basis(model, np.ones((1, len(self.periods))))

    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        def near_zero(*shape: int) -> Any:
            return rng.uniform(-0.5, 0.5, shape)

        layout = self._layout
        shapes = {kind: own.shape for kind, own in layout.shared_factors.items()}
        rho_shapes = shapes | ({INDIVIDUAL: (layout.individual,)} if layout.individual else {})
        curves = len(self._own_basis.is_level)
        centre = 1 if self.model.spec.hdf.kernel == "ar1" else np.log(RHO_SCALE)
        tau = np.exp(2 * near_zero(len(layout.names), layout.size)) / 2
        shared = Shared(
            means=near_zero(layout.estimated_means, layout.size),
            factors=tau[..., None] * np.diag(self.random),
            rho={kind: centre + near_zero(*shape) for kind, shape in rho_shapes.items()},
            theta_noise={k: 2 * near_zero(*s, curves) for k, s in shapes.items()},
            m_residual={k: near_zero(*shape) for k, shape in shapes.items() if layout.has_levels},
        )
        return shared, self.prior_noise(rng, sum(layout.row_counts), layout.individual)

    def unconstrain(self, key: jax.Array, shared: Shared) -> tuple[Unconstrained, Rotation]:
        return self.coordinates.unconstrain(key, shared)

    def constrain(self, point: Unconstrained) -> tuple[Shared, Rotation, jax.Array]:
        return self.coordinates.constrain(point)

    def dense_block(self, point: Unconstrained) -> Unconstrained:
        mask = false_mask(point)
        return mask._replace(means=~mask.means, factors=point.factors.dense_block())

    def whitened(self, point: Unconstrained) -> Unconstrained:
        mask = false_mask(point)
        return Unconstrained(*mask[:3], *jax.tree.map(np.logical_not, mask[3:]))

    def steer_warmup(self, shared: Shared, point: Unconstrained) -> Unconstrained:
        """Until the factors have found their shapes, wide weights and large levels stand in for
        them, and a chain takes long to come back from there. Narrowing the weights in these
        coordinates makes the factors differ more.
        """
        width = jnp.abs(point.factors.tau[1:]).mean(axis=1, keepdims=True)
        tau = point.factors.tau.at[1:].divide(jnp.maximum(width / EARLY_TAU, 1))
        theta_noise = {}
        for kind, white in point.theta_noise.items():
            levels = self._layout.shared_factors[kind].levels(self._layout.curves(shared, kind))
            level = jnp.linalg.norm(levels, axis=1, keepdims=True)
            theta_noise[kind] = white.at[..., 0].divide(jnp.maximum(level / EARLY_LEVEL, 1))
        return point._replace(factors=point.factors._replace(tau=tau), theta_noise=theta_noise)

    def transform(self, shared: Shared) -> NonCentred:
        layout, periods, categories = self._layout, len(self.periods), len(self.fisher.exposure)
        empty = NonCentred.empty(layout.size, periods, categories)
        thetas = [empty.shared]
        for kind, own in layout.shared_factors.items():
            theta = own.theta(layout.curves(shared, kind))
            thetas.append(jnp.broadcast_to(theta, (categories, *theta.shape[1:])))
        time_factor, time_spread = self._individual_factors(shared)
        transform = empty._replace(
            mean=repeated(layout.all_means(shared.means), layout.row_counts),
            factor=repeated(shared.factors, layout.row_counts),
            time_mean=jnp.zeros((layout.individual, periods)),
            time_factor=time_factor,
            time_spread=time_spread,
            shared=jnp.concatenate(thetas, axis=1),
        )
        if not layout.has_levels:
            return transform
        levels = [layout.levels(shared, kind) for kind in layout.shared_factors]
        return transform._replace(
            level=jnp.vstack([empty.level, *levels]),
            typical_shift=layout.mean_effect(shared)[None],
            absorption=self._absorption(shared.factors[0])[None],
        )

    def transform_and_metric(self, shared: Shared) -> tuple[NonCentred, Metric]:
        layout, transform = self._layout, self.transform(shared)
        steady = (transform.time_factor.mean(axis=1) ** 2).sum(axis=1)
        moments = {
            kind: factors.moments(layout.curves(shared, kind))
            for kind, factors in layout.shared_factors.items()
        }
        omegas = {kind: layout.omega(shared, kind) for kind in layout.kinds}
        return transform, weight_metric(moments, steady, omegas, layout.size)

    def update_centred(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        groups = [noise.across[rows] for rows in self._layout.rows]
        means, factors, across = update_means_and_covariances(
            key, self._layout.covariances, shared.means, shared.factors, groups
        )
        return shared._replace(means=means, factors=factors), noise._replace(across=across)

    def sites(self, shared: Shared) -> Sites:
        return shared_sites(self._layout, self.fisher.order, len(self.periods), shared)

    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        return self.transform_and_metric(restore(self._layout, self.fisher.order, sites))

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        return household_sites(self._layout, self.fisher.order, values_of(transform, noise))

    def _individual_factors(self, shared: Shared) -> tuple[jax.Array, jax.Array]:
        """Their factor, and the variance of beta that each entry of their noise causes."""
        periods = len(self.periods)
        if not self._layout.individual:
            return jnp.zeros((0, periods, periods)), jnp.zeros((0, periods))
        basis, rho = self._own_basis, self._layout.rho(shared, INDIVIDUAL)
        factor = (basis.curves @ basis.factor(self.model.spec.hdf.kernel, rho))[0]
        factor = jnp.pad(factor, [(0, 0), (0, 0), (periods - factor.shape[-1], 0)])  # if centred
        omega, weight = self._layout.omega(shared, INDIVIDUAL), self.fisher.total.diagonal()
        reach = (omega.mean**2 + omega.variance) @ (weight / (weight.sum() + 1))
        return factor, reach * (factor.var(axis=1) + UNABSORBED * factor.mean(axis=1) ** 2)

    def _absorption(self, factor: jax.Array) -> jax.Array:
        """How far a typical household's levels would give way to a shift, in units of noise:

        (I + factor' H factor)^-1 factor' H, for the mean information H
        """
        pull = factor.T @ (self.fisher.total / self.households)
        return cho_solve(cho_factor(jnp.eye(len(factor)) + pull @ factor), pull)
