"""The form in which the households' noise stays fixed while the shared parameters move.

    noise  ->  partially centred  ->  rotated to the square roots  ->  less any shift

Each step takes out a way in which fixed noise would pin the shared parameters. In turn,
noise/non_centred.py, covariance/square_roots.py and noise/shift.py explain them.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp

from hdflogit.inference.structured.households.interface import Households
from hdflogit.inference.structured.noise.non_centred import (
    Noise,
    NonCentred,
    at_rest,
    non_centre,
    partially_centre,
    rotate_weights,
)
from hdflogit.inference.structured.noise.shift import Shift, shifted, shifted_rows
from hdflogit.inference.structured.parameters import Parameters
from hdflogit.inference.structured.structure import Structure


class Reparameterisation(NamedTuple):
    """Maps the noise to that form and back. The warm-up adapts its fields, which may be None."""

    alignment: Any  # of the square roots
    mean_gradients: jax.Array | None  # of the shift

    @classmethod
    def first(cls, structure: Structure, noise: Noise) -> Self:
        gradients = shifted_rows(at_rest(noise)) if structure.is_shifted else None
        return cls(structure.covariances.roots.first_alignment(), gradients)

    def transform(self, structure: Structure, shared: Parameters) -> tuple[NonCentred, Shift]:
        """The transform and the shift that give the households' values from the fixed noise."""
        return self._transform(structure, structure.transform_for_roots(shared))

    def _transform(self, structure: Structure, plain: NonCentred) -> tuple[NonCentred, Shift]:
        transform = structure.covariances.roots.transform(plain, self.alignment)
        if self.mean_gradients is None:
            return transform, Shift.none(structure.households)
        return transform, Shift.of(transform, structure.fisher, self.mean_gradients)

    def forward(
        self, structure: Structure, households: Households, shared: Parameters, noise: Noise
    ) -> Noise:
        """The noise in the form that stays fixed, in float32."""
        plain, roots = structure.transform_for_roots(shared), structure.covariances.roots
        noise = jax.tree.map(jnp.float32, partially_centre(plain, noise, households.fisher))
        noise = roots.rotate(roots.rotations(plain, self.alignment), noise)
        return shifted(noise, self._transform(structure, plain)[1], -1)

    def inverse(
        self,
        structure: Structure,
        households: Households,
        shared: Parameters,
        fixed: Noise,
        rotation: jax.Array,
    ) -> Noise:
        """The usual noise from the fixed form, once the weights have turned by that `rotation`."""
        plain, roots = structure.transform_for_roots(shared), structure.covariances.roots
        noise = shifted(fixed, self._transform(structure, plain)[1])
        noise = roots.rotate(roots.rotations(plain, self.alignment).mT, noise)
        noise = rotate_weights(jax.tree.map(jnp.float64, noise), rotation)
        return non_centre(plain, noise, households.fisher)

    def adapted(
        self,
        structure: Structure,
        households: Households,
        at: tuple[Parameters, Noise],
        shares: tuple[jax.Array, jax.Array],
        renew: jax.Array | bool,
    ) -> Self:
        """Moves each part, by its share, towards what the chain shows `at` this state."""
        plain, gradients = structure.transform_for_roots(at[0]), self.mean_gradients
        if gradients is not None:
            gradients += jnp.float32(shares[1]) * (households.gradients(plain, at[1]) - gradients)
        alignment = structure.covariances.roots.realigned(self.alignment, plain, shares[0], renew)
        return self._replace(alignment=alignment, mean_gradients=gradients)
