"""The means and covariances of the levels, and of any other term's random effects.

They all move as one batch, which takes no more operations than the levels' alone. Each term's
`RandomEffects` are a group of rows in the noise, and the levels are the first. The parameters are:

    means        [group, coefficient], for the first groups, which are those that have a mean
    covariances  [group, coefficient, coefficient], the Cholesky factor of each; or a `Linked`

Coefficients are in the order of `FisherInformation`.
"""

from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import (
    Coordinates,
    LogDensities,
    Parameters,
    Point,
    Sites,
    near_zero,
)
from hdflogit.inference.structured.covariance import full as covariances
from hdflogit.inference.structured.covariance.aligned_roots import AlignedRoots
from hdflogit.inference.structured.covariance.linked import (
    MOST_DENSE_COEFFICIENTS,
    LinkedCovariances,
)
from hdflogit.inference.structured.covariance.shear import Shear
from hdflogit.inference.structured.covariance.square_roots import (
    BlockSquareRoots,
    Roots,
    SquareRoots,
)
from hdflogit.inference.structured.noise.non_centred import (
    Noise,
    NonCentred,
    product_with_noise,
    values_of,
)
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.models.coefficients import Link
from hdflogit.models.indexing import repeated
from hdflogit.models.random_effects import NO_WEIGHT


class LevelsCoordinates(Coordinates):
    def prepare(self) -> None:
        fisher, self._random = self.fisher, self.structure.random
        self._groups = [e for each in self.structure.model.terms for e in each.random_effects()]
        self.names = [group.name for group in self._groups]
        self._counts = [group.vectors for group in self._groups]
        self._rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *self._counts]).tolist())]
        self._mean_priors = [group.mean for group in self._groups if group.mean is not None]
        # Where factors have levels, the levels' noise is busy absorbing them, and is not rotated.
        absorbs = any(group.shifts_levels for group in self._groups)
        shear = None if absorbs else Shear.of(self.design, fisher)
        self._is_linked, self.covariances = self.term.spec.is_linked, self._covariances(shear)
        self.dense = {"means": True, "covariances": self.covariances.dense}
        self.structure.square_roots = self._square_roots(self._rows[absorbs:], shear)

    def _square_roots(self, groups: list[slice], shear: Shear | None) -> Roots:
        if not self._is_linked:
            return SquareRoots(self.fisher, self._random, groups, shear)
        if self.structure.blockwise and self.design.size > MOST_DENSE_COEFFICIENTS:
            blocks = self.covariances.blocks
            return BlockSquareRoots(blocks, self.fisher, self._random, groups, shear)
        return AlignedRoots(self.fisher, groups)

    def _covariances(self, shear: Shear | None) -> Any:
        fisher, reflected = self.fisher, shear.brands if shear else False
        if self.term.spec.is_linked:
            return LinkedCovariances(self._groups, fisher, self._random)
        return covariances.Covariances(
            self._groups, fisher.category, fisher.total, reflected, self._random
        )

    def groups_of(self, noise: Noise) -> tuple[list[jax.Array], np.ndarray]:
        """Each group's rows of the noise, and the number of vectors that they hold."""
        groups = [noise.by_coefficient[rows] for rows in self._rows]
        return groups, np.array(self._counts) * self.structure.households

    @staticmethod
    def scatter_of(groups: list[jax.Array]) -> jax.Array:
        return jnp.stack([product_with_noise(rows, rows.mT).sum(axis=0) for rows in groups])

    def scale_trils(self, shared: Parameters) -> jax.Array:
        """The Cholesky factors [group, coefficient, coefficient]."""
        return self.covariances.scale_trils(shared["covariances"])

    def all_means(self, means: jax.Array) -> jax.Array:
        """[group, coefficient], with zeros for the groups whose mean is not estimated."""
        means = jnp.pad(means, ((0, len(self._groups) - len(means)), (0, 0)))
        unmoved = np.outer([group.link is Link.SOFTPLUS for group in self._groups], ~self._random)
        return jnp.where(unmoved, NO_WEIGHT, means)

    def start(self, rng: np.random.Generator) -> Parameters:
        typical = [[min(0.5, group.tau.scale / 3)] for group in self._groups]
        tau = np.exp(2 * near_zero(rng, len(typical), self.design.size)) * typical
        spread = [[min(1, prior.scale)] for prior in self._mean_priors]
        means = near_zero(rng, len(spread), self.design.size) * spread
        return {"means": means, "covariances": self.covariances.start(rng, tau)}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"covariances": self.covariances.unconstrain(key, point["covariances"])}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        constrained, log_prior = self.covariances.constrain(point["covariances"])
        of_means = [p.log_prob(m) for p, m in zip(self._mean_priors, point["means"], strict=True)]
        return {"covariances": constrained}, [log_prior, *of_means]

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        transform = transform._replace(mean=repeated(self.all_means(shared["means"]), self._counts))
        if self.structure.blockwise:
            return transform.with_blocks(self.covariances.block_factor(shared["covariances"]))
        return self.with_dense_factors(shared, transform)

    def with_dense_factors(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        scale_tril = repeated(self.scale_trils(shared), self._counts)
        return transform._replace(scale_tril=scale_tril, block_factor=None)

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Draws the means, and then any full covariances, given the households' values."""
        means, scale_tril, changed = shared["means"], self.scale_trils(shared), {}
        (groups, counts), size = self.groups_of(noise), self.design.size
        covariance_key, *mean_keys = jax.random.split(key, 1 + len(means))
        for group, prior in enumerate(self._mean_priors):
            mean_noise, shift = gaussian.redraw_mean(
                mean_keys[group],
                prior.scale * jnp.eye(size),
                means[group] / prior.scale,
                scale_tril[group],
                groups[group].mean(axis=(0, 2)),
                counts[group],
            )
            means = means.at[group].set(prior.scale * mean_noise)
            groups[group] += shift[:, None]
        # Fewer households say too little to pin a full covariance down.
        if self.structure.households >= 2 * size and not self._is_linked:
            changed["covariances"], maps = self.covariances.update_centred(
                covariance_key, scale_tril, self.scatter_of(groups), counts
            )
            groups = list(map(product_with_noise, maps, groups))
        noise = noise._replace(by_coefficient=jnp.concatenate(groups))
        return changed | {"means": means}, noise

    def sites(self, shared: Parameters) -> Sites:
        back = self.fisher.position
        if self._is_linked:
            sites = self.covariances.sites(shared["covariances"])
        else:
            sites = covariances.sites_of(self.names, shared["covariances"][:, back])
        sites |= {
            f"mu_{n}": mean[back] for n, mean in zip(self.names, shared["means"], strict=False)
        }
        return sites | {"population": sites["mu_alpha"]}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        values = values_of(transform, noise).by_coefficient[:, self.fisher.position]
        weights = zip(self._groups[1:], self._rows[1:], strict=True)
        return {"alpha": values[0]} | {
            group.name: group.link(values[rows]).transpose(1, 2, 0) for group, rows in weights
        }

    def parameters_of(self, sites: Sites) -> Parameters:
        order = self.fisher.order
        means = [sites[f"mu_{name}"][order] for name in self.names[: len(self._mean_priors)]]
        scale_tril = covariances.from_sites(self.names, sites, order)
        return {"means": jnp.stack(means), "covariances": scale_tril}
