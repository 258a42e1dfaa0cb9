"""The hot loops in plain JAX: the reference, the GPU path and the fallback."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.inference.structured.households.update import with_weights_rotated
from hdflogit.inference.structured.noise.non_centred import (
    Metric,
    Noise,
    NonCentred,
    Trajectory,
    as_coefficients,
    level_shift,
    non_centre,
    rotate_weights,
    time_noise_sd,
    values_of,
)
from hdflogit.inference.structured.noise.shift import Shift, likelihood_gradients, shifted
from hdflogit.inference.structured.numerics import hmc
from hdflogit.models import layout, linalg
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.likelihood.jax_likelihood import JaxLikelihood, without_tf32

JITTER = 32  # rounding errors of the diagonal, which keep a metric positive definite


class HouseholdPhase(NamedTuple):
    """Where the households' trajectories stand between two steps."""

    position: Noise
    momentum: Noise
    gradient: Noise  # of the potential energy


class HouseholdEnergy(NamedTuple):
    """In two parts, as only a trajectory's ends need the sum for each household."""

    half_squares: jax.Array  # [household]: of the noise and the momentum
    log_likelihoods: list[jax.Array]  # as JaxLikelihood.by_tile gives them


class Frame(NamedTuple):
    """What stays fixed along the households' trajectories.

    Steps are taken in coordinates with about unit posterior variance: each row is whitened by the
    Cholesky factor of its approximate precision, and the levels give way when the weights shift
    beta's mean over time. That map has a constant Jacobian.

        noise = start + R'^-1 position,    R R' = I + scale_tril' H scale_tril
    """

    transform: NonCentred
    rotation: jax.Array  # as in Metric
    start: Noise
    inverses: jax.Array  # [household, row, coefficient, coefficient]: R^-1
    time_noise_sd: jax.Array  # [row, period, household]
    give_way: jax.Array | None  # [household, ...]: the levels' noise per unit of `level_shift`
    first_shift: jax.Array | None  # [coefficient, household]: `level_shift` at the start
    step_size: jax.Array  # [household]
    steps: jax.Array

    def at(self, position: Noise) -> tuple[Noise, Noise]:
        """The noise there, and the values that it gives."""
        moves = jnp.einsum(
            "irus,iru->irs", self.inverses, position.by_coefficient.transpose(2, 0, 1)
        )
        by_coefficient = self.start.by_coefficient + moves.transpose(1, 2, 0)
        noise = Noise(
            by_coefficient, self.start.by_period + self.time_noise_sd * position.by_period
        )
        values = _values(self.transform, self.rotation, noise)
        if self.give_way is None or self.first_shift is None:
            return noise, values
        shift = self.first_shift - level_shift(self.transform, values)
        given = jnp.einsum("isu,ui->si", self.give_way, shift)
        return _plus_levels(noise, given), _plus_levels(
            values, self.transform.scale_tril[0] @ given
        )


def _values(transform: NonCentred, rotation: jax.Array, noise: Noise) -> Noise:
    rows = with_weights_rotated(transform.scale_tril @ noise.by_coefficient, rotation)
    return values_of(transform, noise)._replace(by_coefficient=transform.mean[..., None] + rows)


def _plus_levels(rows: Noise, change: jax.Array) -> Noise:
    is_level = np.arange(len(rows.by_coefficient))[:, None, None] == 0
    return rows._replace(by_coefficient=rows.by_coefficient + jnp.where(is_level, change, 0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JaxHouseholds:
    """The two loops over households: the shared log density, and each household's trajectory."""

    likelihood: JaxLikelihood
    fisher: FisherInformation
    normal = staticmethod(jax.random.normal)

    def log_density(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise, shift: Shift
    ) -> tuple[jax.Array, jax.Array]:
        """The log density of the transform and a rotation, given partially centred noise; and the
        log-likelihood.

            log p(choices | noise) + log N(noise) + log |d noise / d partial_noise|

        Only the first has a gradient. The rows that are rotated share one covariance.
        """
        coefficients, rest = self._density_parts(transform, rotation, partial_noise, shift)
        likelihood = self.likelihood(coefficients)
        return likelihood + rest.sum(dtype=likelihood.dtype), jax.lax.stop_gradient(likelihood)

    def log_densities(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise, shift: Shift
    ) -> tuple[jax.Array, jax.Array]:
        """As `log_density`, by household, so that those which only fill a shard can be cut off."""
        coefficients, rest = self._density_parts(transform, rotation, partial_noise, shift)
        likelihood = self.likelihood.by_household(coefficients)
        return likelihood + rest, likelihood

    @without_tf32
    def _density_parts(
        self, transform: NonCentred, rotation: jax.Array, partial_noise: Noise, shift: Shift
    ) -> tuple[Coefficients, jax.Array]:
        """The coefficients, and each household's log density but for its likelihood."""
        fisher, transform, rotation, partial_noise, shift = self.likelihood.rounded(
            (self.fisher, transform, rotation, partial_noise, shift)
        )
        partial_noise = rotate_weights(shifted(partial_noise, shift), rotation)
        noise = non_centre(transform, partial_noise, fisher)
        coefficients = self._coefficients(transform, values_of(transform, noise))
        jacobian = jnp.log(time_noise_sd(transform, fisher)).sum(axis=(0, 1))
        rows = noise.by_coefficient[: max(len(transform.absorption), len(shift.matrices))]
        return coefficients, jacobian - _half_square(noise._replace(by_coefficient=rows))

    @without_tf32
    def gradients(self, transform: NonCentred, noise: Noise) -> jax.Array:
        """Those that a `Shift` takes the mean of."""
        return likelihood_gradients(self.likelihood, self.fisher, transform, noise)

    def integrate(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Noise, Noise, jax.Array]:
        """Each household's noise and momentum after its own steps, and its error in energy.

        The weights' noise is that before `metric.rotation`.
        """
        frame, phase = self.start_trajectories(transform, metric, noise, trajectory)
        tiles = [jnp.zeros(len(group.choices.household)) for group in self.likelihood.groups]
        like = HouseholdEnergy(jnp.zeros_like(frame.step_size), tiles)
        integrated = hmc.integrate(partial(self.leapfrog, frame), frame.steps.max(), phase, like)
        return self.end_trajectories(frame, integrated)

    @without_tf32
    def start_trajectories(
        self, transform: NonCentred, metric: Metric, noise: Noise, trajectory: Trajectory
    ) -> tuple[Frame, HouseholdPhase]:
        """What stays fixed along the trajectories, and their first phase. See `integrate`."""
        fisher, transform, metric, noise, (momentum, *steps) = self.likelihood.rounded(
            (self.fisher, transform, metric, noise, trajectory)
        )
        (inverses, give_way), shift = self._whitening(transform, metric), None
        if give_way is not None:
            shift = level_shift(transform, _values(transform, metric.rotation, noise))
        scale, zero = time_noise_sd(transform, fisher), jax.tree.map(jnp.zeros_like, noise)
        frame = Frame(transform, metric.rotation, noise, inverses, scale, give_way, shift, *steps)
        return frame, HouseholdPhase(zero, momentum, zero)

    @without_tf32
    def leapfrog(
        self, frame: Frame, step: jax.Array, phase: HouseholdPhase
    ) -> tuple[HouseholdPhase, HouseholdEnergy]:
        """The phase after the step of that number, and the energy there."""

        def potential(position: Noise) -> tuple[jax.Array, HouseholdEnergy]:
            noise, values = frame.at(position)
            tiles = self.likelihood.by_tile(self._coefficients(frame.transform, values))
            prior = _half_square(noise)
            return prior.sum() - sum(group.sum() for group in tiles), HouseholdEnergy(prior, tiles)

        def add(start: Noise, size: jax.Array, direction: Noise) -> Noise:
            return jax.tree.map(lambda a, b: a + size * b, start, direction)

        size = hmc.step_length(step, frame.steps, frame.step_size)
        momentum = add(phase.momentum, -size * hmc.kick_share(step), phase.gradient)
        position = add(phase.position, size, momentum)
        gradient, energy = jax.grad(potential, has_aux=True)(position)
        momentum = add(momentum, -size * hmc.kick_share(step + 1), gradient)
        energy = energy._replace(half_squares=energy.half_squares + _half_square(momentum))
        return HouseholdPhase(position, momentum, gradient), energy

    @without_tf32
    def end_trajectories(
        self, frame: Frame, integrated: hmc.Integrated
    ) -> tuple[Noise, Noise, jax.Array]:
        """What `integrate` returns, from the trajectories' first and last steps."""
        phase, first, last = integrated
        change = jax.tree.map(jnp.subtract, last, first)
        gain = self.likelihood.sum_tiles(change.log_likelihoods, len(frame.steps))
        return frame.at(phase.position)[0], phase.momentum, change.half_squares - gain

    def _whitening(
        self, transform: NonCentred, metric: Metric
    ) -> tuple[jax.Array, jax.Array | None]:
        """A Frame's `inverses` and `give_way`.

        A triangular solve in each step would be sequential, which a product is not.
        """
        scale_tril, size = transform.scale_tril, len(self.fisher.order)
        dtype = scale_tril.dtype
        eye, jitter = np.eye(size, dtype=dtype), JITTER * np.finfo(dtype).eps
        variance, transposed = (scale_tril[:1] ** 2).sum(axis=(0, 2)), scale_tril.mT

        def of_household(by_slot: jax.Array) -> tuple[jax.Array, jax.Array | None]:
            places = jnp.arange(size)[:, None], self.fisher.neighbour
            information = jnp.zeros((size, size), dtype).at[places].add(by_slot)
            damping = jax.lax.rsqrt(1 + by_slot[:, 0] * variance)
            parts = metric.moving, metric.steady * damping
            response = sum(part[:, :, None] * part[:, None] for part in parts)
            product = transposed @ (information * response) @ scale_tril
            roots = linalg.cholesky(product + eye * (1 + jitter * product))
            inverses = linalg.solve_lower(roots, jnp.broadcast_to(eye, roots.shape))
            if not len(transform.absorption):
                return inverses, None
            return inverses, inverses[0].T @ inverses[0] @ scale_tril[0].T @ information

        return layout.each(of_household, jnp.moveaxis(self.fisher.by_household, 2, 0))

    def _coefficients(self, transform: NonCentred, values: Noise) -> Coefficients:
        return as_coefficients(values, transform, self.likelihood.rounded(self.fisher))


def _half_square(noise: Noise) -> jax.Array:
    return ((noise.by_coefficient**2).sum(axis=(0, 1)) + (noise.by_period**2).sum(axis=(0, 1))) / 2
