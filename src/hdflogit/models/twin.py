"""The likelihood in plain JAX: the reference, the GPU path and the fallback."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models.coefficients import Coefficients, linked
from hdflogit.panel.design import Design
from hdflogit.panel.packing import Choices, scaled_terms

LANES = 8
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


class Padded(NamedTuple):
    """A category's choices in dense tiles, each of one household.

    A spare lane offers only the brand that it chooses, and so adds nothing.
    """

    household: np.ndarray  # [tile], sorted
    period: np.ndarray  # [tile, lane]
    chosen: np.ndarray  # [tile, lane]
    x: np.ndarray  # [covariate, brand, tile, lane], scaled
    available: np.ndarray  # [brand, tile, lane]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TwinLikelihood:
    choices: tuple[Padded, ...]
    spans: tuple[tuple[int, int], ...] = field(metadata={"static": True})
    signs: tuple[int, ...] = field(metadata={"static": True})
    weights: np.ndarray | None = None  # [household]

    def __call__(self, coefficients: Coefficients) -> jax.Array:
        return self.by_household(coefficients).sum()

    def rounded(self, tree: Any) -> Any:
        """With its floats in the precision of a household's own arithmetic."""
        dtype = self.choices[0].x.dtype
        return jax.tree.map(lambda a: a.astype(dtype) if a.dtype.kind == "f" else a, tree)

    @without_tf32
    def by_household(self, coefficients: Coefficients) -> jax.Array:
        c = self.rounded(coefficients)
        total, tables = jnp.zeros(len(c.levels)), _tables(c, self.spans)
        for choices, (first, end) in zip(self.choices, self.spans, strict=True):
            terms = zip(tables[first:end], self.signs[first:end], strict=True)
            beta = [_at_choices(own, choices, sign) for own, sign in terms]
            each = _log_probability(beta, choices).sum(axis=1).astype(total.dtype)
            total = total.at[choices.household].add(each, indices_are_sorted=True)
        return total if self.weights is None else total * self.weights


def _tables(c: Coefficients, spans: Sequence[tuple[int, int]]) -> list[jax.Array]:
    """Each coefficient before any link, as [household, period or 1]."""
    shared = 1 + c.shared.shape[1]
    weights = jnp.unstack(jnp.concatenate([c.levels[None], c.omega]), axis=2)
    paths, trends, tables = jnp.unstack(c.paths), jnp.unstack(c.trend), []
    for factors, bounds in zip(jnp.unstack(c.shared), spans, strict=True):
        curves = jnp.pad(factors, [(1, 0), (0, 0)], constant_values=1)
        for s in range(*bounds):
            table = weights[s][:shared].T @ curves if shared > 1 else weights[s][:1].T
            if len(c.own):
                table += (weights[s][shared:, :, None] * c.own).sum(axis=0)
            tables.append(sum((own[s] for own in (paths, trends) if own), start=table))
    return tables


def _at_choices(table: jax.Array, choices: Padded, sign: int) -> jax.Array:
    """[tile, lane]. XLA gathers single numbers several times as fast as short rows."""
    periods = table.shape[1]
    place = choices.household[:, None] * periods + (choices.period if periods > 1 else 0)
    values = table.ravel().at[place].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return jnp.broadcast_to(linked(values, sign) if sign else values, choices.period.shape)


@jax.custom_vjp
def _log_probability(beta: list[jax.Array], choices: Padded) -> jax.Array:
    return _value_and_gradient(beta, choices)[0]


def _value_and_gradient(beta: list[jax.Array], choices: Padded) -> tuple[jax.Array, list]:
    """Brand by brand, as XLA reduces over a short axis slowly.

    The barriers keep it from working out a step again in each loop that uses it.
    """
    once, covariates = jax.lax.optimization_barrier, len(choices.x)
    beta, first = once(beta), len(choices.available) + covariates - len(beta)
    utilities = []
    for brand, intercept in enumerate([jnp.zeros((), choices.x.dtype)] * first + beta[covariates:]):
        utility = intercept + sum(beta[k] * choices.x[k, brand] for k in range(covariates))
        utilities.append(jnp.where(choices.available[brand], utility, -jnp.inf))
    utilities = once(utilities)
    top = reduce(jnp.maximum, utilities)
    odds = once([jnp.exp(utility - top) for utility in utilities])
    picked = sum(jnp.where(choices.chosen == brand, u, 0) for brand, u in enumerate(utilities))
    inverse = once(1 / sum(odds))
    residuals = [(choices.chosen == brand) - own * inverse for brand, own in enumerate(odds)]
    slopes = [sum(r * x[brand] for brand, r in enumerate(residuals)) for x in choices.x]
    return picked - top + jnp.log(inverse), slopes + residuals[first:]


_log_probability.defvjp(
    _value_and_gradient, lambda gradient, cotangent: ([cotangent * own for own in gradient], None)
)


def twin_parts(
    design: Design, training: Sequence[Choices], count: int, weights: np.ndarray | None = None
) -> list[TwinLikelihood]:
    """Likelihoods of equal shape, each of one run of households, which it numbers from 0."""
    each = -(-len(design.households) // count)
    by_category = []
    for category, c in enumerate(training):
        c = c._replace(x=scaled_terms(c, design, category))
        part, household = np.divmod(c.household, each)
        runs = [c._replace(household=household).take(part == index) for index in range(count)]
        tiles = max(_tile_counts(run, each).sum() for run in runs)
        by_category.append([_padded(run, each, tiles) for run in runs])
    spans = tuple((span.start, span.stop) for span in map(design.span, range(len(training))))
    signs, spare = tuple(design.signs.tolist()), (0, each * count - len(design.households))
    by_part = [None] * count if weights is None else np.split(np.pad(weights, spare), count)
    return [
        TwinLikelihood(choices, spans, signs, own)
        for choices, own in zip(zip(*by_category, strict=True), by_part, strict=True)
    ]


def _tile_counts(choices: Choices, households: int) -> np.ndarray:
    return -(-np.bincount(choices.household, minlength=households) // LANES)


def _padded(choices: Choices, households: int, tiles: int) -> Padded:
    counts, owner = _tile_counts(choices, households), choices.household
    position = np.arange(len(owner)) - np.searchsorted(owner, owner)
    place = LANES * (counts.cumsum() - counts)[owner] + position
    counts[-1] += tiles - counts.sum()

    def spread(values: np.ndarray, spare: np.ndarray | int = 0) -> np.ndarray:
        full = np.full((tiles * LANES, *values.shape[1:]), spare, values.dtype)
        full[place] = values
        return full.T.reshape(*full.T.shape[:-1], tiles, LANES)

    return Padded(
        household=np.repeat(np.arange(households, dtype=np.int32), counts),
        period=spread(choices.period),
        chosen=spread(choices.chosen),
        x=spread(choices.x.astype(WITHIN_HOUSEHOLD)),
        available=spread(choices.available, np.arange(choices.available.shape[1]) == 0),
    )
