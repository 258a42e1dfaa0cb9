"""The form in which the households' noise stays fixed while the shared parameters move.

    noise  ->  partially centred  ->  rotated to the square roots  ->  less any shift

Each step takes out a way in which fixed noise would pin the shared parameters. non_centred.py,
square_roots.py and shift.py explain them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from hdflogit.inference.structured.coordinates import Parameters
from hdflogit.inference.structured.noise.non_centred import (
    Households,
    Noise,
    NonCentred,
    at_rest,
    non_centre,
    partially_centre,
    rotate_weights,
    shifted,
    shifted_rows,
)
from hdflogit.inference.structured.noise.shift import Shift
from hdflogit.inference.structured.structure import Structure


class Hold(NamedTuple):
    """What the warm-up learns about that form. A part is None where it has no use."""

    alignment: Any  # of the square roots
    mean_gradients: jax.Array | None  # of the shift

    @classmethod
    def first(cls, structure: Structure, noise: Noise) -> "Hold":
        gradients = shifted_rows(at_rest(noise)) if structure.is_shifted else None
        return cls(structure.square_roots.first_alignment(), gradients)

    def transform(self, structure: Structure, shared: Parameters) -> tuple[NonCentred, Shift]:
        """Together, they give the households' values from the noise that is held."""
        return self._transform(structure, structure.transform_for_roots(shared))

    def _transform(self, structure: Structure, plain: NonCentred) -> tuple[NonCentred, Shift]:
        transform = structure.square_roots.transform(plain, self.alignment)
        if self.mean_gradients is None:
            return transform, Shift.none(structure.households)
        return transform, Shift.of(transform, structure.fisher, self.mean_gradients)

    def held(
        self, structure: Structure, households: Households, shared: Parameters, noise: Noise
    ) -> Noise:
        """In float32."""
        plain, roots = structure.transform_for_roots(shared), structure.square_roots
        noise = jax.tree.map(jnp.float32, partially_centre(plain, noise, households.fisher))
        noise = roots.rotate(roots.rotations(plain, self.alignment), noise)
        return shifted(noise, self._transform(structure, plain)[1], -1)

    def released(
        self,
        structure: Structure,
        households: Households,
        shared: Parameters,
        held: Noise,
        rotation: jax.Array,
    ) -> Noise:
        """The reverse, once the weights have turned by that `rotation`."""
        plain, roots = structure.transform_for_roots(shared), structure.square_roots
        noise = shifted(held, self._transform(structure, plain)[1])
        noise = roots.rotate(roots.rotations(plain, self.alignment).mT, noise)
        noise = rotate_weights(jax.tree.map(jnp.float64, noise), rotation)
        return non_centre(plain, noise, households.fisher)

    def learnt(
        self,
        structure: Structure,
        households: Households,
        at: tuple[Parameters, Noise],
        shares: tuple[jax.Array, jax.Array],
        renew: jax.Array | bool,
    ) -> "Hold":
        """Moves each part, by its share, towards what the chain shows `at` this state."""
        plain, gradients = structure.transform_for_roots(at[0]), self.mean_gradients
        if gradients is not None:
            gradients += jnp.float32(shares[1]) * (households.gradients(plain, at[1]) - gradients)
        alignment = structure.square_roots.realigned(self.alignment, plain, shares[0], renew)
        return Hold(alignment, gradients)
