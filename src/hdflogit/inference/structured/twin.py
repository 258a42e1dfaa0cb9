"""The hot loops in plain JAX: the reference, the GPU path and the fallback."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from hdflogit.inference.structured.hmc import kick_share
from hdflogit.inference.structured.noise import (
    Colouring,
    Flight,
    Metric,
    Noise,
    as_coefficients,
    colour,
    let_go,
    level_shift,
    time_scale,
    turned,
)
from hdflogit.inference.structured.survey import Survey
from hdflogit.models import linalg
from hdflogit.models.twin import TwinLikelihood


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TwinHouseholds:
    likelihood: TwinLikelihood
    survey: Survey

    def pool(
        self, colouring: Colouring, turn: jax.Array, held: Noise
    ) -> tuple[jax.Array, jax.Array]:
        """The log density in the colouring and a rotation, given what `hold` returned; and the
        log-likelihood.

        Only the first has a gradient. The rows that are turned share one factor.
        """
        density, likelihood = self.pool_each(colouring, turn, held)
        return density.sum(), jax.lax.stop_gradient(likelihood.sum())

    def pool_each(
        self, colouring: Colouring, turn: jax.Array, held: Noise
    ) -> tuple[jax.Array, jax.Array]:
        noise = let_go(colouring, turned(held, turn), self.survey)
        likelihood = self._log_likelihoods(colouring, colour(colouring, noise))
        jacobian = jnp.log(time_scale(colouring, self.survey)).sum(axis=(0, 1))
        moving = noise._replace(across=noise.across[: len(colouring.absorption)])
        return likelihood + jacobian - _half_square(moving), likelihood

    def fly(
        self, colouring: Colouring, metric: Metric, noise: Noise, flight: Flight
    ) -> tuple[Noise, Noise, jax.Array]:
        """Each household's noise and momentum after its own steps, and its error in energy.

        The weights' noise is that before `metric.rotation`. Steps are taken in coordinates with
        about unit posterior variance: each row is whitened by the Cholesky factor of its
        approximate precision, and the levels give way when the weights shift beta's mean over
        time. That map has a constant Jacobian.
        """
        factors, information = self._precision_factors(colouring, metric)
        scale = time_scale(colouring, self.survey)

        def unwhiten(factor: jax.Array, step: jax.Array) -> jax.Array:
            return linalg.solve_lower(factor, step.mT[..., None], transposed=True)[..., 0].mT

        def values_of(noise: Noise) -> Noise:
            rows = colouring.factor @ noise.across
            rows = rows.at[1:].set(jnp.einsum("rqs,qsi->rsi", metric.rotation, rows[1:]))
            return colour(colouring, noise)._replace(across=colouring.mean[..., None] + rows)

        def moved(by: Noise) -> Noise:
            new = Noise(noise.across + unwhiten(factors, by.across), noise.along + scale * by.along)
            if len(new.across) < 2:
                return new
            before, after = (level_shift(colouring, values_of(n)) for n in (noise, new))
            change = before - after
            pull = colouring.factor[0].T @ jnp.einsum("isu,ui->si", information, change)
            pull = linalg.solve_lower(factors[0], pull.T[..., None])[..., 0].T
            return new._replace(across=new.across.at[0].add(unwhiten(factors[0], pull)))

        def potential(by: Noise) -> tuple[jax.Array, jax.Array]:
            new = moved(by)
            each = _half_square(new) - self._log_likelihoods(colouring, values_of(new))
            return each.sum(), each

        def add(start: Noise, size: jax.Array, direction: Noise) -> Noise:
            return jax.tree.map(lambda a, b: a + size * b, start, direction)

        def leapfrog(step: jax.Array, state: tuple) -> tuple:
            """Step 0 has no length: it finds the first gradient."""
            position, momentum, gradient, first, _ = state
            size = jnp.where((step > 0) & (step <= flight.steps), flight.step_size, 0)
            momentum = add(momentum, -size * kick_share(step), gradient)
            position = add(position, size, momentum)
            gradient, each = jax.grad(potential, has_aux=True)(position)
            momentum = add(momentum, -size * kick_share(step + 1), gradient)
            energy = each + _half_square(momentum)
            return position, momentum, gradient, jnp.where(step == 0, energy, first), energy

        zero, none = jax.tree.map(jnp.zeros_like, noise), jnp.zeros_like(flight.step_size)
        state = (zero, jax.tree.map(jnp.float64, flight.momentum), zero, none, none)
        state = jax.lax.fori_loop(0, flight.steps.max() + 1, leapfrog, state)
        position, momentum, _, first, last = state
        return moved(position), momentum, last - first

    def _precision_factors(
        self, colouring: Colouring, metric: Metric
    ) -> tuple[jax.Array, jax.Array]:
        """Cholesky factors as [row, household, ...], and the information as [household, ...]."""
        size, _, households = self.survey.information.shape
        information = (
            jnp.zeros((households, size, size))
            .at[:, jnp.arange(size)[:, None], self.survey.neighbour]
            .add(jnp.moveaxis(self.survey.information, 2, 0))
        )
        variance = (colouring.factor[:1] ** 2).sum(axis=(0, 2))
        damping = jax.lax.rsqrt(1 + self.survey.information[:, 0].T * variance)
        moving, steady = metric.moving[:, None], metric.steady[:, None] * damping
        response = sum(part[..., :, None] * part[..., None, :] for part in (moving, steady))
        factor = colouring.factor[:, None]
        precision = jnp.eye(size) + factor.mT @ (information * response) @ factor
        return linalg.cholesky(precision), information

    def _log_likelihoods(self, colouring: Colouring, values: Noise) -> jax.Array:
        coefficients = as_coefficients(values, colouring.shared, self.survey.order)
        return self.likelihood.by_household(coefficients)


def _half_square(noise: Noise) -> jax.Array:
    return ((noise.across**2).sum(axis=(0, 1)) + (noise.along**2).sum(axis=(0, 1))) / 2
