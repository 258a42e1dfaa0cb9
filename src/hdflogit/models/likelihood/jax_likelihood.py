"""The likelihood in plain JAX: the reference, the GPU path and the fallback."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices
from hdflogit.models.coefficients import Coefficients, linked
from hdflogit.models.indexing import take
from hdflogit.models.layout import each, max_over, sum_of_products, sum_over
from hdflogit.models.likelihood.at_choices import AtChoices, at_choices
from hdflogit.models.likelihood.dense_choices import (
    Group,
    group_categories,
    pack_group,
    split_households,
)

# As in the native kernel. Most GPUs are 30 times slower in float64, so only sums keep that.
WITHIN_HOUSEHOLD: type = np.float32

P = ParamSpec("P")
T = TypeVar("T")


def without_tf32(function: Callable[P, T]) -> Callable[P, T]:
    """By default a GPU rounds float32 matrices to three digits before it multiplies them."""

    @wraps(function)
    def exact(*arguments: P.args, **keywords: P.kwargs) -> T:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **keywords)

    return exact


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JaxLikelihood:
    groups: tuple[Group, ...]
    weights: np.ndarray | None = None  # [household]

    def __call__(self, coefficients: Coefficients) -> jax.Array:
        if self.weights is not None:
            return self.by_household(coefficients).sum()
        return sum((tiles.sum() for tiles in self.by_tile(coefficients)), start=jnp.zeros(()))

    def rounded(self, tree: Any) -> Any:
        """With its floats in the precision of a household's own arithmetic."""
        dtype = self.groups[0].choices.x.dtype
        return jax.tree.map(lambda a: a.astype(dtype) if a.dtype.kind == "f" else a, tree)

    def by_household(self, coefficients: Coefficients) -> jax.Array:
        total = self.sum_tiles(self.by_tile(coefficients), len(coefficients.levels))
        return total if self.weights is None else total * self.weights

    def by_tile(self, coefficients: Coefficients) -> list[jax.Array]:
        """For each group, the unweighted log-likelihood of each tile of choices."""
        c = self.rounded(coefficients)
        return [jnp.float64(_log_probability(at_choices(c, g), g)) for g in self.groups]

    def sum_tiles(self, by_tile: Sequence[jax.Array], households: int) -> jax.Array:
        """[household]"""
        total = jnp.zeros(households)
        for group, tiles in zip(self.groups, by_tile, strict=True):
            total = total.at[group.choices.household].add(tiles, mode="promise_in_bounds")
        return total


@jax.custom_vjp
def _log_probability(parts: AtChoices, group: Group) -> jax.Array:
    """[tile]: of all the choices in each."""
    return _value_and_gradient(parts, group)[0]


def _value_and_gradient(parts: AtChoices, group: Group) -> tuple[jax.Array, AtChoices]:
    beta, choices = parts.beta(), group.choices
    brands, slopes, *_ = choices.x.shape
    without_intercept = brands + slopes - len(beta)
    slope, link_derivative = beta[:slopes], jnp.ones((), beta.dtype)
    if group.signs is not None:
        sign = take(group.signs, choices.member, axis=1)[:, None]
        link_derivative = jnp.where(sign, jax.nn.sigmoid(sign * slope), 1)
        slope = jnp.where(sign, linked(slope, sign), slope)

    def utility_of(x: Any, intercept: jax.Array, available: Any) -> jax.Array:
        return jnp.where(available, intercept + sum_of_products(slope, x), -jnp.inf)

    intercepts = jnp.pad(beta[slopes:], [(without_intercept, 0), (0, 0), (0, 0)])
    utility = each(utility_of, choices.x, intercepts, choices.available)
    top = max_over(utility)
    odds = jnp.exp(utility - top)
    total = sum_over(odds)
    picked = jnp.take_along_axis(utility, choices.chosen[None], 0, mode="promise_in_bounds")
    value = sum_over(picked[0] - top - jnp.log(total))

    is_chosen = choices.chosen == jnp.arange(brands, dtype=np.int32)[:, None, None]
    residual = is_chosen - odds * (1 / total)
    of_slopes = sum_of_products(residual[:, None], choices.x) * link_derivative
    of_beta = jnp.concatenate([of_slopes, residual[without_intercept:]])
    return value, parts.gradient(of_beta)


def _pull_back(gradient: AtChoices, cotangent: jax.Array) -> tuple[AtChoices, None]:
    return jax.tree.map(lambda part: cotangent * part, gradient), None


_log_probability.defvjp(_value_and_gradient, _pull_back)


def likelihood_parts(
    design: Design, training: Sequence[Choices], count: int, weights: np.ndarray | None = None
) -> list[JaxLikelihood]:
    """Likelihoods of equal shape, each of one run of households, which it numbers from 0."""
    households = -(-len(design.households) // count)
    by_group = [
        split_households(pack_group(design, training, members, WITHIN_HOUSEHOLD), count, households)
        for members in group_categories(design, training)
    ]
    spare = (0, households * count - len(design.households))
    by_part = [None] * count if weights is None else np.split(np.pad(weights, spare), count)
    return [
        JaxLikelihood(groups, part_weights)
        for groups, part_weights in zip(zip(*by_group, strict=True), by_part, strict=True)
    ]
