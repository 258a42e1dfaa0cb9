"""The likelihood in plain JAX: the reference, the GPU path and the fallback."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models.coefficients import Coefficients, linked
from hdflogit.models.dense_choices import Group, group_categories, pack_group, split_households
from hdflogit.models.indexing import take
from hdflogit.models.layout import each, most_padding, sum_of_products
from hdflogit.panel.design import Design
from hdflogit.panel.packing import Choices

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
class TwinLikelihood:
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
        return [jnp.float64(_log_probability(_at_choices(c, g), g)) for g in self.groups]

    def sum_tiles(self, by_tile: Sequence[jax.Array], households: int) -> jax.Array:
        """[household]"""
        total = jnp.zeros(households)
        for group, tiles in zip(self.groups, by_tile, strict=True):
            total = total.at[group.choices.household].add(tiles, mode="promise_in_bounds")
        return total


class AtChoices(NamedTuple):
    """beta[term, lane, tile] = weights[0] + sum over l of weights[1 + l] * factors[l] + paths

    That is before any sign's link.
    """

    weights: jax.Array  # [row, term, tile]
    factors: jax.Array  # [factor, lane, tile]
    paths: jax.Array | None  # [term, lane, tile]: the trend, or a household's own path


def _at_choices(c: Coefficients, group: Group) -> AtChoices:
    household, member, period, *_ = group.choices
    members, households, periods = len(group.categories.places), len(c.levels), c.shared.shape[2]
    terms = len(group.coefficients.places) // members

    def by_term(array: jax.Array, axis: int = 0) -> jax.Array:
        """The coefficient and the axes after it become the term, and one axis led by the member."""
        return group.coefficients.of(array, axis).reshape(*array.shape[:axis], terms, -1)

    def at(array: jax.Array, places: jax.Array) -> jax.Array:
        if not len(array):
            return jnp.zeros((0, *places.shape), array.dtype)
        return each(lambda row: take(row.ravel(), places), array)

    # The shared factors and any trend are looked up together, so their gradient is one scatter.
    shared = group.categories.of(c.shared).swapaxes(0, 1).reshape(-1, members * periods)
    by_period = jnp.concatenate([shared, by_term(c.trend)]) if len(c.trend) else shared
    shared, paths = jnp.split(at(by_period, member * periods + period), [len(shared)])
    owner = member * households + household
    if len(c.paths):  # no model has both these and a trend
        paths = at(by_term(c.paths), owner * periods + period)
    weights = by_term(jnp.concatenate([c.levels.T[None], c.omega.mT]), axis=1)
    factors = jnp.concatenate([shared, at(c.own, household * periods + period)])
    weights = at(weights.reshape(len(weights) * terms, -1), owner)
    weights = weights.reshape(len(weights) // terms, terms, len(owner))
    return AtChoices(weights, factors, paths if len(paths) else None)


@jax.custom_vjp
def _log_probability(parts: AtChoices, group: Group) -> jax.Array:
    """[tile]: of all the choices in each."""
    return _value_and_gradient(parts, group)[0]


def _value_and_gradient(parts: AtChoices, group: Group) -> tuple[jax.Array, AtChoices]:
    (weights, factors, paths), choices = parts, group.choices
    brands, slopes, *_ = choices.x.shape
    without_intercept = brands + slopes - weights.shape[1]
    beta = weights[0, :, None] + sum_of_products(weights[1:, :, None], factors[:, None])
    beta = beta if paths is None else beta + paths
    slope, link_derivative = beta[:slopes], jnp.ones((), beta.dtype)
    if group.signs is not None:
        sign = take(group.signs, choices.member, axis=1)[:, None]
        link_derivative = jnp.where(sign, jax.nn.sigmoid(sign * slope), 1)
        slope = jnp.where(sign, linked(slope, sign), slope)

    def utility_of(x: jax.Array, intercept: jax.Array, available: jax.Array) -> jax.Array:
        return jnp.where(available, intercept + sum_of_products(slope, x), -jnp.inf)

    intercepts = jnp.pad(beta[slopes:], [(without_intercept, 0), (0, 0), (0, 0)])
    utility = each(utility_of, choices.x, intercepts, choices.available)
    utility -= utility.max(axis=0)
    total = jnp.exp(utility).sum(axis=0)
    picked = jnp.take_along_axis(utility, choices.chosen[None], 0, mode="promise_in_bounds")
    value = picked[0] - jnp.log(total)

    is_chosen = choices.chosen == jnp.arange(brands, dtype=np.int32)[:, None, None]
    residual = is_chosen - jnp.exp(utility) / total
    of_slopes = sum_of_products(residual[:, None], choices.x) * link_derivative
    of_beta = jnp.concatenate([of_slopes, residual[without_intercept:]])
    with_level = jnp.pad(factors, [(1, 0), (0, 0), (0, 0)], constant_values=1)
    # The weights' gradient is summed over the lanes, and the factors' over the terms.
    gradient = AtChoices(
        sum_of_products(of_beta.swapaxes(0, 1)[:, None], with_level.swapaxes(0, 1)[:, :, None]),
        sum_of_products(of_beta[:, None], weights[1:].swapaxes(0, 1)[:, :, None]),
        None if paths is None else of_beta,
    )
    return value.sum(axis=0), gradient


def _pull_back(gradient: AtChoices, cotangent: jax.Array) -> tuple[AtChoices, None]:
    return jax.tree.map(lambda part: cotangent * part, gradient), None


_log_probability.defvjp(_value_and_gradient, _pull_back)


def twin_parts(
    design: Design, training: Sequence[Choices], count: int, weights: np.ndarray | None = None
) -> list[TwinLikelihood]:
    """Likelihoods of equal shape, each of one run of households, which it numbers from 0."""
    households = -(-len(design.households) // count)
    by_group = [
        split_households(pack_group(design, training, members, WITHIN_HOUSEHOLD), count, households)
        for members in group_categories(design, training, most_padding())
    ]
    spare = (0, households * count - len(design.households))
    by_part = [None] * count if weights is None else np.split(np.pad(weights, spare), count)
    return [
        TwinLikelihood(groups, own)
        for groups, own in zip(zip(*by_group, strict=True), by_part, strict=True)
    ]
