"""TDF, as the structured sampler sees it. Its rows are the levels, then each curve's weights."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured import covariances, gaussian
from hdflogit.inference.structured.centred import update_means_and_covariances
from hdflogit.inference.structured.differences import by_differences
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.non_centred import Metric, Noise, NonCentred, values_of
from hdflogit.inference.structured.shear import Shear
from hdflogit.inference.structured.square_roots import SquareRoots
from hdflogit.inference.structured.structure import Rotation, Sites, Structure, false_mask
from hdflogit.models import linalg
from hdflogit.models.cosines import as_curves, cosine_factor, cosines
from hdflogit.models.indexing import repeated
from hdflogit.models.priors import PRIOR_SD
from hdflogit.models.tdf import AMPLITUDE_SD, TrendDynamicFactor

GROUPS = ("alpha", "omega")


class Shared(NamedTuple):
    """Processes are those of `trend_loadings`. An eta may be negative: only its square matters."""

    means: jax.Array  # [1, coefficient]
    factors: Any  # [group, coefficient, coefficient], or those unconstrained
    log_rho: jax.Array
    log_kappa: jax.Array
    eta: jax.Array  # [process]
    trend_noise: jax.Array  # [process, curve]; whitened when unconstrained


class TdfStructure(Structure):
    model: TrendDynamicFactor

    def __init__(self, model: TrendDynamicFactor, fisher: FisherInformation) -> None:
        super().__init__(model, fisher)
        self._size, self._back = model.design.size, fisher.position
        shear, rows = Shear.of(model.design, fisher), [slice(0, 1), slice(1, 1 + model.curves)]
        self.square_roots = SquareRoots(fisher, self.random, rows, shear)
        self._covariances = covariances.Covariances(
            np.zeros((len(GROUPS), self._size)),
            fisher.total,
            [PRIOR_SD, AMPLITUDE_SD],
            shear.brands,
            self.random,
        )
        self._loadings = model.trend_loadings()
        ordered = self._loadings[fisher.order]
        self._trend_information = np.einsum("sp,su,up->p", ordered, fisher.total, ordered)

    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        def near_zero(*shape: int) -> Any:
            return rng.uniform(-0.5, 0.5, shape)

        processes, centre = self._loadings.shape[1], self.model.log_inverse_length.loc
        tau = np.exp(2 * near_zero(len(GROUPS), self._size)) * [[0.5], [AMPLITUDE_SD / 3]]
        shared = Shared(
            means=near_zero(1, self._size),
            factors=tau[..., None] * np.diag(self.random),
            log_rho=centre + 2 * near_zero(),
            log_kappa=centre + 2 * near_zero(),
            eta=np.exp(2 * near_zero(processes)) * AMPLITUDE_SD / 5,
            trend_noise=2 * near_zero(processes, len(self.periods) - 1),
        )
        return shared, self.prior_noise(rng, 1 + self.model.curves, 0)

    def unconstrain(self, key: jax.Array, shared: Shared) -> tuple[Shared, Rotation]:
        factors = self._covariances.unconstrain(key, shared.factors)
        white = shared.trend_noise * self._whitening(shared)
        return shared._replace(factors=factors, trend_noise=white), jnp.eye(0)

    def constrain(self, point: Shared) -> tuple[Shared, Rotation, jax.Array]:
        factors, prior = self._covariances.constrain(point.factors)
        whitening = self._whitening(point)
        noise = point.trend_noise / whitening
        log_densities = [
            -((point.means[0] / PRIOR_SD) ** 2) / 2,
            -((point.eta / AMPLITUDE_SD) ** 2) / 2,
            (-(noise**2) / 2 - jnp.log(whitening)).ravel(),
            self.model.log_inverse_length.log_prob(jnp.stack([point.log_rho, point.log_kappa])),
        ]
        prior += jnp.concatenate(log_densities).sum()
        return point._replace(factors=factors, trend_noise=noise), jnp.eye(0), prior

    def dense_block(self, point: Shared) -> Shared:
        mask = jax.tree.map(np.logical_not, self.whitened(point))
        return mask._replace(factors=point.factors.dense_block())

    def whitened(self, point: Shared) -> Shared:
        mask = false_mask(point)
        return mask._replace(trend_noise=~mask.trend_noise)

    def transform(self, shared: Shared) -> NonCentred:
        theta, curves = self._curves(shared)
        return self._transform(shared.means[0], shared.factors, self._trend(shared, curves), theta)

    def transform_and_metric(self, shared: Shared) -> tuple[NonCentred, Metric]:
        return _with_metric(self.transform(shared))

    def update_centred(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        covariance_key, reference_key, trend_key = jax.random.split(key, 3)
        means, factors, across = update_means_and_covariances(
            covariance_key,
            self._covariances,
            shared.means,
            shared.factors,
            [noise.across[:1], noise.across[1:]],
        )
        trend_noise = self._redraw_references(reference_key, shared)
        shared = shared._replace(means=means, factors=factors, trend_noise=trend_noise)
        trend_noise, shifts = self._redraw_trends(trend_key, shared, across[1:].mean(axis=2))
        across += jnp.pad(shifts, [(1, 0), (0, 0)])[..., None]
        return shared._replace(trend_noise=trend_noise), noise._replace(across=across)

    def sites(self, shared: Shared) -> Sites:
        theta, curves = self._curves(shared)
        mu, trend = shared.means[0, self._back], self._trend(shared, curves)
        return covariances.sites_of_factors(GROUPS, shared.factors[:, self._back]) | {
            "mu_alpha": mu,
            "population": mu[:, None] + trend,
            "trend": trend,
            "eta": jnp.abs(shared.eta[: self._size]),
            "eta_reference": jnp.abs(shared.eta[self._size :]),
            "kappa": jnp.exp(shared.log_kappa),
            "theta": theta,
            "rho": jnp.exp(shared.log_rho),
        }

    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        factors = covariances.factors_from_sites(GROUPS, sites, self.fisher.order)
        mean = sites["mu_alpha"][self.fisher.order]
        return _with_metric(self._transform(mean, factors, sites["trend"], sites["theta"]))

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        across = values_of(transform, noise).across[:, self._back]
        return {"alpha": across[0], "omega": across[1:].transpose(1, 2, 0)}

    def _transform(
        self, mean: jax.Array, factors: jax.Array, trend: jax.Array, theta: jax.Array
    ) -> NonCentred:
        categories = len(self.fisher.exposure)
        return NonCentred.empty(self._size, len(self.periods), categories)._replace(
            mean=jnp.pad(mean[None], [(0, len(theta)), (0, 0)]),
            factor=repeated(factors, [1, len(theta)]),
            shared=jnp.tile(theta, (categories, 1, 1)),
            trend=trend,
        )

    def _curves(self, shared: Shared) -> tuple[jax.Array, jax.Array]:
        """Theta and the trends' curves, each as [curve, period]. One batch factorises both."""
        count = self.model.curves

        def both(log_inverse_length: jax.Array) -> jax.Array:
            factor = cosine_factor(jnp.exp(log_inverse_length), self.periods)
            curves = [self.model.theta_of(factor), as_curves(factor, len(self.periods))]
            return jnp.concatenate(curves, axis=-2)

        of_rho, of_kappa = by_differences(both, jnp.stack([shared.log_rho, shared.log_kappa]))
        return of_rho[:count], of_kappa[count:]

    def _trend(self, shared: Shared, curves: jax.Array) -> jax.Array:
        return self._loadings @ (shared.eta[:, None] * shared.trend_noise) @ curves

    def _whitening(self, shared: Shared) -> jax.Array:
        """The root of the trend noise's rough posterior precision, 1 + eta^2 H spectrum."""
        spectrum = (self._curves(shared)[1] ** 2).mean(axis=1)
        return jnp.sqrt(1 + jnp.outer(shared.eta**2 * self._trend_information, spectrum))

    def _redraw_references(self, key: jax.Array, shared: Shared) -> jax.Array:
        """Adding one path to all of a category's brands changes no trend. That is a Gibbs draw:

        noise += n (N(0, I) - n' noise), for the unit vector n along 1 / eta of those brands
        """
        brands = np.vstack([-self._loadings[:, self._size :], np.eye(len(self.fisher.exposure))])
        direction = brands / shared.eta[:, None]
        direction /= jnp.linalg.norm(direction, axis=0)
        old = direction.T @ shared.trend_noise
        return shared.trend_noise + direction @ (jax.random.normal(key, old.shape) - old)

    def _redraw_trends(
        self, key: jax.Array, shared: Shared, mean_noise: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Gibbs draws, curve by curve, of how a common path divides between trends and weights:

            trend - d theta_l,    omega_l + d

        Returns the new trend noise, and what to add to each curve's noise.
        """
        periods = len(self.periods)
        theta, curves = (own @ cosines(periods) / periods for own in self._curves(shared))
        as_noise = linalg.solve_lower(curves.T, theta.T).T
        loadings = (self._loadings * shared.eta)[self.fisher.order]

        def redraw(noise: jax.Array, curve: tuple) -> tuple[jax.Array, jax.Array]:
            key, direction, mean = curve
            length = jnp.linalg.norm(direction)
            old = noise @ direction / length
            new, shift = gaussian.redraw_mean(
                key, loadings / length, old, shared.factors[1], mean, self.households
            )
            return noise + jnp.outer(new - old, direction / length), shift

        keys = jax.random.split(key, len(theta))
        return jax.lax.scan(redraw, shared.trend_noise, (keys, as_noise, mean_noise))


def _with_metric(transform: NonCentred) -> tuple[NonCentred, Metric]:
    """Choices respond to a curve's weights by its root mean square. Curves are near orthogonal."""
    sizes = jnp.append(1, jnp.sqrt((transform.shared[0] ** 2).mean(axis=1)))
    moving = jnp.tile(sizes[:, None], transform.mean.shape[1])
    return transform, Metric(jnp.zeros((0, 0, moving.shape[1])), moving, jnp.zeros_like(moving))
