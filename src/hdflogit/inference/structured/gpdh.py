"""GPDH, for one category: a path for each household and coefficient, around a mean path."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured import gaussian
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.structure import Rotation, Sites, Structure, false_mask
from hdflogit.models import layout
from hdflogit.models.base import Model
from hdflogit.models.gpdh import CONSTANT_SD, ETA_RATE, KERNEL, ROOT_KAPPA_RATE
from hdflogit.tables.calendar import months_per_period

DENSE_MEAN_NOISE = 3  # once whitened, the first entries carry the level and the trend
# The share of the information by which the non-centred update centres the paths. All of it would
# pin the deviations of those who never buy a brand, whose choices bound them on one side only.
CENTRING = 0.15


class Shared(NamedTuple):
    """The households' two settings may be negative: only their squares matter."""

    eta: jax.Array  # [coefficient]
    root_kappa: jax.Array
    log_eta0: jax.Array
    log_root_kappa0: jax.Array
    mean_noise: jax.Array  # [coefficient, curve]; whitened when unconstrained
    c_residual: jax.Array  # of c given the mean path; standard normal


class GpdhStructure(Structure):
    def __init__(self, model: Model, fisher: FisherInformation) -> None:
        super().__init__(model, fisher)
        self._basis = gaussian.Basis(self.periods, fisher.exposure)
        self._curves = self._basis.curves[0]

    def start(self, rng: np.random.Generator) -> tuple[Shared, Noise]:
        size, rates = self.model.design.size, np.array([ETA_RATE, ROOT_KAPPA_RATE] * 2)
        logs = rng.uniform(-0.7, 0.7, (4, size)) - np.log(2 * rates)[:, None]
        mean_noise = rng.uniform(-1, 1, (size, len(self.periods)))
        mean_noise[:, 0] /= CONSTANT_SD
        parts = [*np.exp(logs[:2]), *logs[2:], mean_noise, rng.uniform(-1, 1, size)]
        return Shared._make(parts), self.prior_noise(rng, 0, size)

    def unconstrain(self, key: jax.Array, shared: Shared) -> tuple[Shared, Rotation]:
        white = self._whitening(shared).apply(shared.mean_noise)
        return shared._replace(mean_noise=white), jnp.eye(0)

    def dense_block(self, point: Shared) -> Shared:
        mask = jax.tree.map(np.logical_not, false_mask(point))
        mask.mean_noise[:, DENSE_MEAN_NOISE:] = mask.c_residual[:] = False
        return mask

    def whitened(self, point: Shared) -> Shared:
        mask = false_mask(point)
        mask.mean_noise[:] = mask.c_residual[:] = True
        return mask

    def constrain(self, point: Shared) -> tuple[Shared, Rotation, jax.Array]:
        mean_noise, prior = self._whitening(point).undo(point.mean_noise)
        eta = jnp.abs(point.eta) + jnp.exp(point.log_eta0)
        root = jnp.abs(point.root_kappa) + jnp.exp(point.log_root_kappa0)
        settings = point.log_eta0 + point.log_root_kappa0 - ETA_RATE * eta - ROOT_KAPPA_RATE * root
        prior += (settings - point.c_residual**2 / 2).sum()
        return point._replace(mean_noise=mean_noise), jnp.eye(0), prior

    def transform(self, shared: Shared) -> NonCentred:
        size, kappa = self.model.design.size, self._kappa(shared.root_kappa)
        eta = shared.eta * self.random
        factor = eta[:, None, None] * self._curves @ self._basis.factor(KERNEL, kappa)[0]
        mean = self._curves @ self._mean_factor(shared) @ shared.mean_noise[..., None]
        return NonCentred.empty(size, len(self.periods), 1)._replace(
            time_mean=mean[..., 0],
            time_factor=factor,
            time_spread=CENTRING * self.fisher.exposure[0] @ factor**2,
        )

    def transform_and_metric(self, shared: Shared) -> tuple[NonCentred, Metric]:
        none = jnp.zeros((0, self.model.design.size))
        transform = self.transform(shared)
        transform = transform._replace(time_spread=transform.time_spread / CENTRING)
        return transform, Metric(none[:, None][:, :0], none, none)

    def update_centred(self, key: jax.Array, shared: Shared, noise: Noise) -> tuple[Shared, Noise]:
        """A Gibbs draw of each mean path, given the households' paths."""
        mean_noise, shift = layout.each(
            partial(gaussian.redraw_mean, count=self.households),
            jax.random.split(key, len(shared.eta)),
            self._curves @ self._mean_factor(shared),
            shared.mean_noise,
            self.transform(shared).time_factor,
            noise.along.mean(axis=2),
        )
        along = noise.along + shift[..., None]
        return shared._replace(mean_noise=mean_noise), noise._replace(along=along)

    def sites(self, shared: Shared) -> Sites:
        mu = self.transform(shared).time_mean
        return {
            "population": mu,
            "mu": mu,
            "c": gaussian.constant_of(
                self._mean_factor(shared), shared.mean_noise, CONSTANT_SD, shared.c_residual
            ),
            "eta0": jnp.exp(shared.log_eta0),
            "kappa0": self._kappa(jnp.exp(shared.log_root_kappa0)),
            "eta": jnp.abs(shared.eta) * self.random,
            "kappa": self._kappa(shared.root_kappa),
        }

    def restore(self, sites: Sites) -> tuple[NonCentred, Metric]:
        months = months_per_period(self.model.spec.period_unit)
        root, root0 = (jnp.sqrt(sites[name] / months) for name in ("kappa", "kappa0"))
        none = jnp.zeros_like(root)
        shared = Shared(sites["eta"], root, jnp.log(sites["eta0"]), jnp.log(root0), none, none)
        noise = self._basis.noise_of(self._mean_factor(shared)[None], sites["mu"][None])
        return self.transform_and_metric(shared._replace(mean_noise=noise[0]))

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        return {"deviation": (transform.time_factor @ noise.along).mT}

    def _kappa(self, root: jax.Array) -> jax.Array:
        return root**2 * months_per_period(self.model.spec.period_unit)

    def _mean_factor(self, shared: Shared) -> jax.Array:
        kappa = self._kappa(jnp.exp(shared.log_root_kappa0))
        eta = jnp.exp(shared.log_eta0)[:, None, None]
        return self._basis.factor(KERNEL, kappa, eta, CONSTANT_SD)[0]

    def _whitening(self, shared: Shared) -> gaussian.Whitening:
        strength = np.sqrt(self.fisher.total.diagonal())[:, None, None]
        return gaussian.Whitening.of(strength * self._mean_factor(shared))
