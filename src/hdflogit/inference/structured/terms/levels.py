"""The means and covariances of the levels, and of any other term's random effects.

They all move as one batch, which takes no more operations than the levels' alone. Each term's
`RandomEffects` are a group of rows in the noise, and the levels are the first. The parameters are:

    means        [group, coefficient], for the first groups, which are those that have a mean
    covariances  in the form that the model's `Covariances` chooses

Coefficients are in the order of `FisherInformation`.
"""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import Coordinates, near_zero
from hdflogit.inference.structured.covariance.full import from_sites
from hdflogit.inference.structured.noise.non_centred import Noise, NonCentred, values_of
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.models.coefficients import Link
from hdflogit.models.indexing import repeated
from hdflogit.models.random_effects import NO_WEIGHT


class LevelsCoordinates(Coordinates):
    def prepare(self) -> None:
        self._covariances = covariances = self.context.covariances
        self._groups, self.names = covariances.groups, [group.name for group in covariances.groups]
        self._mean_priors = [group.mean for group in self._groups if group.mean is not None]
        self.dense = {"means": True, "covariances": covariances.dense}
        self.whitened = {"covariances": covariances.whitened}

    def all_means(self, means: jax.Array) -> jax.Array:
        """Every group's mean [group, coefficient], with zeros where it is not estimated."""
        means = jnp.pad(means, ((0, len(self._groups) - len(means)), (0, 0)))
        is_softplus = [group.link is Link.SOFTPLUS for group in self._groups]
        return jnp.where(np.outer(is_softplus, ~self.context.random), NO_WEIGHT, means)

    def start(self, rng: np.random.Generator) -> Parameters:
        typical = [[min(0.5, group.tau.scale / 3)] for group in self._groups]
        tau = np.exp(2 * near_zero(rng, len(typical), self.design.size)) * typical
        spread = [[min(1, prior.scale)] for prior in self._mean_priors]
        means = near_zero(rng, len(spread), self.design.size) * spread
        return {"means": means, "covariances": self._covariances.start(rng, tau)}

    def unconstrain(self, key: jax.Array, point: Point) -> Point:
        return {"covariances": self._covariances.unconstrain(key, point["covariances"])}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        constrained, log_prior = self._covariances.constrain(point["covariances"])
        of_means = [p.log_prob(m) for p, m in zip(self._mean_priors, point["means"], strict=True)]
        return {"covariances": constrained}, [log_prior, *of_means]

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        mean = repeated(self.all_means(shared["means"]), self._covariances.vectors)
        return self._covariances.with_factors(shared["covariances"], transform._replace(mean=mean))

    def gibbs(self, key: jax.Array, shared: Parameters, noise: Noise) -> tuple[Parameters, Noise]:
        """Draws the means, and then moves the covariances, given the households' values."""
        means, scale_tril = shared["means"], self._covariances.scale_trils(shared["covariances"])
        (groups, counts), size = self._covariances.split(noise), self.design.size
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
        moved, rows = self._covariances.gibbs(covariance_key, shared["covariances"], groups, counts)
        noise = noise._replace(by_coefficient=jnp.concatenate(rows))
        return {"means": means, "covariances": moved}, noise

    def sites(self, shared: Parameters) -> Sites:
        back = self.fisher.position
        sites = self._covariances.sites(shared["covariances"], back)
        sites |= {
            f"mu_{n}": mean[back] for n, mean in zip(self.names, shared["means"], strict=False)
        }
        return sites | {"population": sites["mu_alpha"]}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        values = values_of(transform, noise).by_coefficient[:, self.fisher.position]
        weights = zip(self._groups[1:], self._covariances.rows[1:], strict=True)
        return {"alpha": values[0]} | {
            group.name: group.link(values[rows]).transpose(1, 2, 0) for group, rows in weights
        }

    def parameters_of(self, sites: Sites) -> Parameters:
        order = self.fisher.order
        means = [sites[f"mu_{name}"][order] for name in self.names[: len(self._mean_priors)]]
        scale_tril = from_sites(self.names, sites, order)
        return {"means": jnp.stack(means), "covariances": scale_tril}
