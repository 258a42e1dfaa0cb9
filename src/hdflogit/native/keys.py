"""Random keys that give the same numbers as JAX's own, by one call to C++.

On a CPU, XLA writes a loop for each use of a key. Such loops would be a quarter of a sampler's
program.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl, threefry_prng_impl

from hdflogit.native.library import WORDS


def _words(key: jax.Array, shape: tuple[int, ...], first: Any = 0) -> jax.Array:
    """[*shape, 2]: Threefry's pair of words for each counter from the `first`."""
    result = jax.ShapeDtypeStruct((math.prod(shape), 2), np.uint32)
    call = jax.ffi.ffi_call(WORDS, result, vmap_method="sequential")
    return call(key, jnp.asarray(first, np.uint32)).reshape(*shape, 2)


def _random_bits(key: jax.Array, width: int, shape: tuple[int, ...]) -> jax.Array:
    high, low = jnp.unstack(_words(key, shape), axis=-1)
    if width < 64:
        return (high ^ low).astype(f"uint{width}")
    return high.astype(np.uint64) << 32 | low


NATIVE_KEYS: Any = define_prng_impl(
    key_shape=(2,),
    seed=threefry_prng_impl.seed,
    split=_words,
    random_bits=_random_bits,
    fold_in=lambda key, data: _words(key, (), data),
    name="native_threefry",
    tag="nfry",
)
