"""The means and covariances of the levels, and of any other term's random effects.

They all move as one batch, which takes no more operations than the levels' alone. Each term's
`RandomEffects` are a group of rows in the noise, and the levels are the first. The parameters are:

    means       [group, coefficient], for the first groups, which are those that have a mean
    scale_tril  [group, coefficient, coefficient], the Cholesky factor of each covariance

Coefficients are in the order of `FisherInformation`.
"""

from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured import covariances, gaussian
from hdflogit.inference.structured.coordinates import (
    Coordinates,
    LogDensities,
    Parameters,
    Point,
    Sites,
    near_zero,
)
from hdflogit.inference.structured.non_centred import Noise, NonCentred, values_of
from hdflogit.inference.structured.shear import Shear
from hdflogit.inference.structured.square_roots import SquareRoots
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
        self.structure.square_roots = SquareRoots(fisher, self._random, self._rows[absorbs:], shear)
        self._covariances = covariances.Covariances(
            self._groups,
            fisher.category,
            fisher.total,
            shear.brands if shear else False,
            self._random,
        )
        self.dense = {"means": True, "scale_tril": self._covariances.dense}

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
        return {"means": means, "scale_tril": tau[..., None] * np.diag(self._random)}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"scale_tril": self._covariances.unconstrain(key, point["scale_tril"])}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        scale_tril, log_prior = self._covariances.constrain(point["scale_tril"])
        of_means = [p.log_prob(m) for p, m in zip(self._mean_priors, point["means"], strict=True)]
        return {"scale_tril": scale_tril}, [log_prior, *of_means]

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        return transform._replace(
            mean=repeated(self.all_means(shared["means"]), self._counts),
            scale_tril=repeated(shared["scale_tril"], self._counts),
        )

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Draws the means, and then the covariances, given the households' values."""
        means, scale_tril = shared["means"], shared["scale_tril"]
        groups = [noise.by_coefficient[rows] for rows in self._rows]
        size, households = self.design.size, self.structure.households
        counts = np.array(self._counts) * households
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
        if households >= 2 * size:  # fewer say too little to pin a covariance down
            scatter = jnp.stack([(rows @ rows.mT).sum(axis=0) for rows in groups])
            scale_tril, maps = self._covariances.update_centred(
                covariance_key, scale_tril, scatter, counts
            )
            groups = [to_new @ rows for to_new, rows in zip(maps, groups, strict=True)]
        noise = noise._replace(by_coefficient=jnp.concatenate(groups))
        return {"means": means, "scale_tril": scale_tril}, noise

    def sites(self, shared: Parameters) -> Sites:
        back = self.fisher.position
        sites = covariances.sites_of(self.names, shared["scale_tril"][:, back])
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
        return {"means": jnp.stack(means), "scale_tril": scale_tril}
