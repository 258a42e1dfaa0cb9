"""The few ways in which the JAX code differs between a CPU and a GPU. None changes a result.

A GPU wants few operations on whole arrays. On a CPU, XLA reduces over a leading axis up to a
hundred times as slowly as it runs a loop over that axis.
"""

from collections.abc import Callable
from functools import reduce
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp

from hdflogit.native.keys import NATIVE_KEYS
from hdflogit.native.library import usable_instruction_sets

LONGEST_UNROLLED = 8


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def random_key(words: jax.Array) -> jax.Array:
    """The key that a state stores as these two words, in the form that compiles soonest."""
    is_native = on_cpu() and usable_instruction_sets()
    return jax.random.wrap_key_data(words, impl=NATIVE_KEYS) if is_native else words


def most_padding() -> float:
    """A CPU pays for each padded number, and a GPU mostly for each further group of categories."""
    return 1.25 if on_cpu() else 2.0


def most_choices_in_group() -> float:
    """A CPU works on separate groups with separate cores, which repays their compiling if large."""
    return 100_000 if on_cpu() else float("inf")


def tabulates(cells: int, choices: int, has_paths: bool) -> bool:
    """Whether to work beta out in every cell of household and period, and look the choices up.

    A CPU is quicker so, unless most cells hold no choice. Paths are such a table anyway.
    """
    return on_cpu() and (has_paths or cells <= 1.5 * choices)


def table_copies() -> int:
    """Of a small table that every choice reads.

    Its gradient adds all choices' parts into a few cells, and on a GPU those sums wait for one
    another. Copies give them more cells, and are summed at the end.
    """
    return 1 if on_cpu() else 64


def each(function: Callable[..., Any], *stacks: Any) -> Any:
    """As jax.vmap(function)(*stacks), but on a CPU in a loop."""
    if not on_cpu() or len(jax.tree.leaves(stacks)[0]) < 2:
        return jax.vmap(function)(*stacks)
    return jax.lax.map(lambda slices: function(*slices), stacks)


def each_side_by_side(function: Callable[..., Any], *stacks: Any) -> jax.Array:
    """As `each`, but a CPU has a few calls written out, so that its cores can share them."""
    count = len(jax.tree.leaves(stacks)[0])
    if not on_cpu() or count > LONGEST_UNROLLED:
        return each(function, *stacks)
    return jnp.stack([function(*jax.tree.map(itemgetter(k), stacks)) for k in range(count)])


def max_over(array: jax.Array) -> jax.Array:
    """Over the first axis."""
    if not on_cpu():
        return array.max(axis=0)
    # Written out, the maximum would be worked out again inside each operation that uses it.
    return jax.lax.scan(lambda top, row: (jnp.maximum(top, row), None), array[0], array)[0]


def sum_over(array: jax.Array) -> jax.Array:
    """Over the first axis."""
    unrolled = on_cpu() and len(array) <= LONGEST_UNROLLED
    return reduce(jnp.add, array) if unrolled else array.sum(axis=0)


def sum_of_products(first: Any, second: Any) -> jax.Array:
    """The sum over i of first[i] * second[i]. The arrays have equal ranks, and broadcast."""
    if not on_cpu() or not len(first):
        return (first * second).sum(axis=0)
    zero = jnp.zeros(jnp.broadcast_shapes(first.shape, second.shape)[1:], first.dtype)
    if len(first) <= LONGEST_UNROLLED:
        return sum((a * b for a, b in zip(first, second, strict=True)), start=zero)
    return jax.lax.scan(lambda total, p: (total + p[0] * p[1], None), zero, (first, second))[0]
