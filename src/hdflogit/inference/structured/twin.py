"""The hot loops in plain JAX: the reference, the GPU path and the fallback."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.hmc import kick_share
from hdflogit.inference.structured.non_centred import (
    Metric,
    Noise,
    NonCentred,
    Trajectory,
    as_coefficients,
    level_shift,
    non_centre,
    rotate_weights,
    time_scale,
    values_of,
)
from hdflogit.models import linalg
from hdflogit.models.twin import TwinLikelihood, without_tf32

JITTER = 32  # rounding errors of the diagonal, which keep a metric positive definite


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TwinHouseholds:
    likelihood: TwinLikelihood
    fisher: FisherInformation
    normal = staticmethod(jax.random.normal)

    def log_density(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise
    ) -> tuple[jax.Array, jax.Array]:
        """The log density of the transform and a rotation, given partially centred noise; and the
        log-likelihood.

            log p(choices | noise) + log N(noise) + log |d noise / d partial_noise|

        Only the first has a gradient. The rows that are rotated share one factor.
        """
        density, likelihood = self.log_densities(transform, rotation, partial_noise)
        return density.sum(), jax.lax.stop_gradient(likelihood.sum())

    @without_tf32
    def log_densities(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise
    ) -> tuple[jax.Array, jax.Array]:
        fisher, transform, rotation, partial_noise = self.likelihood.rounded(
            (self.fisher, transform, rotation, partial_noise)
        )
        noise = non_centre(transform, rotate_weights(partial_noise, rotation), fisher)
        likelihood = self._log_likelihoods(transform, values_of(transform, noise))
        jacobian = jnp.log(time_scale(transform, fisher)).sum(axis=(0, 1))
        moving = noise._replace(across=noise.across[: len(transform.absorption)])
        return likelihood + jacobian - _half_square(moving), likelihood

    @without_tf32
    def integrate(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Noise, Noise, jax.Array]:
        """Each household's noise and momentum after its own steps, and its error in energy.

        The weights' noise is that before `metric.rotation`. Steps are taken in coordinates with
        about unit posterior variance: each row is whitened by the Cholesky factor of its
        approximate precision, and the levels give way when the weights shift beta's mean over
        time. That map has a constant Jacobian.

            noise = start + R'^-1 position,    R R' = I + factor' H factor
        """
        fisher, transform, metric, noise, trajectory = self.likelihood.rounded(
            (self.fisher, transform, metric, noise, trajectory)
        )
        inverses, information = self._inverse_factors(transform, metric)
        scale = time_scale(transform, fisher)

        def unwhiten(inverse: jax.Array, step: jax.Array) -> jax.Array:
            return jnp.einsum("...ius,...ui->...si", inverse, step)

        def rotated_values(noise: Noise) -> Noise:
            rows = transform.factor @ noise.across
            if len(metric.rotation):
                rows = rows.at[1:].set(jnp.einsum("rqs,qsi->rsi", metric.rotation, rows[1:]))
            return values_of(transform, noise)._replace(across=transform.mean[..., None] + rows)

        def moved(by: Noise) -> Noise:
            new = Noise(
                noise.across + unwhiten(inverses, by.across), noise.along + scale * by.along
            )
            if not len(transform.absorption):
                return new
            before, after = (level_shift(transform, rotated_values(n)) for n in (noise, new))
            change = before - after
            pull = transform.factor[0].T @ jnp.einsum("isu,ui->si", information, change)
            pull = jnp.einsum("isu,ui->si", inverses[0], pull)
            return new._replace(across=new.across.at[0].add(unwhiten(inverses[0], pull)))

        def potential(by: Noise) -> tuple[jax.Array, jax.Array]:
            new = moved(by)
            each = _half_square(new) - self._log_likelihoods(transform, rotated_values(new))
            return each.sum(), each

        def add(start: Noise, size: jax.Array, direction: Noise) -> Noise:
            return jax.tree.map(lambda a, b: a + size * b, start, direction)

        def leapfrog(step: jax.Array, state: tuple) -> tuple:
            """Step 0 has no length: it finds the first gradient."""
            position, momentum, gradient, first, _ = state
            size = jnp.where((step > 0) & (step <= trajectory.steps), trajectory.step_size, 0)
            momentum = add(momentum, -size * kick_share(step), gradient)
            position = add(position, size, momentum)
            gradient, each = jax.grad(potential, has_aux=True)(position)
            momentum = add(momentum, -size * kick_share(step + 1), gradient)
            energy = each + _half_square(momentum)
            return position, momentum, gradient, jnp.where(step == 0, energy, first), energy

        zero, none = jax.tree.map(jnp.zeros_like, noise), jnp.zeros(len(trajectory.steps))
        state = (zero, trajectory.momentum, zero, none, none)
        state = jax.lax.fori_loop(0, trajectory.steps.max() + 1, leapfrog, state)
        position, momentum, _, first, last = state
        return moved(position), momentum, last - first

    def _inverse_factors(
        self, transform: NonCentred, metric: Metric
    ) -> tuple[jax.Array, jax.Array]:
        """R^-1 as [row, household, ...], and the information as [household, ...].

        A triangular solve in each step would be sequential, which a product is not.
        """
        size, _, households = self.fisher.by_household.shape
        information = (
            jnp.zeros((households, size, size), transform.factor.dtype)
            .at[:, jnp.arange(size)[:, None], self.fisher.neighbour]
            .add(jnp.moveaxis(self.fisher.by_household, 2, 0))
        )
        variance = (transform.factor[:1] ** 2).sum(axis=(0, 2))
        damping = jax.lax.rsqrt(1 + self.fisher.by_household[:, 0].T * variance)
        moving, steady = metric.moving[:, None], metric.steady[:, None] * damping
        response = sum(part[..., :, None] * part[..., None, :] for part in (moving, steady))
        factor = transform.factor[:, None]
        product = factor.mT @ (information * response) @ factor
        eye, jitter = jnp.eye(size, dtype=product.dtype), JITTER * jnp.finfo(product.dtype).eps
        roots = linalg.cholesky(product + eye * (1 + jitter * product))
        return linalg.solve_lower(roots, jnp.broadcast_to(eye, roots.shape)), information

    def _log_likelihoods(self, transform: NonCentred, values: Noise) -> jax.Array:
        coefficients = as_coefficients(values, transform, self.likelihood.rounded(self.fisher))
        return self.likelihood.by_household(coefficients)


def _half_square(noise: Noise) -> jax.Array:
    return ((noise.across**2).sum(axis=(0, 1)) + (noise.along**2).sum(axis=(0, 1))) / 2
