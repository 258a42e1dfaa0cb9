"""Indexing whose gradient is cheap."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike


def take(array: Any, places: Any, axis: int = 0) -> jax.Array:
    """As numpy.take, for places that are known to lie within the array."""
    index = (slice(None),) * (axis % array.ndim) + (places,)
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


class Selection(NamedTuple):
    """Picks entries along an axis, each at most once.

    Its gradient is then one more such pick, which fuses with its neighbours as a scatter does not.
    """

    places: Any  # of the entries that are picked; -1 gives a zero
    back: Any  # for each entry, its position among `places`, or -1

    @classmethod
    def among(cls, size: int, places: ArrayLike) -> "Selection":
        places, back = np.asarray(places, np.int32).ravel(), np.full(size, -1, np.int32)
        back[places[places >= 0]] = np.flatnonzero(places >= 0)
        return cls(places, back)

    def reversed(self) -> "Selection":
        return Selection(self.back, self.places)

    def of(self, array: jax.Array, axis: int = 0) -> jax.Array:
        return _selected(array, self, axis)


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def _selected(array: jax.Array, selection: Selection, axis: int) -> jax.Array:
    shape = [-1 if index == axis else 1 for index in range(array.ndim)]
    places = selection.places
    return jnp.where((places >= 0).reshape(shape), take(array, places.clip(0), axis), 0)


_selected.defvjp(
    lambda array, selection, axis: (selection.of(array, axis), selection),
    lambda axis, selection, cotangent: (selection.reversed().of(cotangent, axis), None),
)


def repeated(array: jax.Array, counts: Sequence[int]) -> jax.Array:
    """As numpy.repeat along the first axis, with sums for its gradient and not a scatter."""
    rows = zip(jnp.unstack(array), counts, strict=True)
    return jnp.concatenate([jnp.broadcast_to(row, (count, *row.shape)) for row, count in rows])
