"""The likelihood in plain JAX: the reference, the GPU path and the fallback."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models.coefficients import Coefficients, linked
from hdflogit.panel.design import Design
from hdflogit.panel.packing import Choices, scaled_terms

LANES = 8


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

    def by_household(self, coefficients: Coefficients) -> jax.Array:
        c = coefficients
        omega = c.omega
        total = jnp.zeros(len(c.levels))
        for category, (choices, bounds) in enumerate(zip(self.choices, self.spans, strict=True)):
            household, span = choices.household, slice(*bounds)
            paths = c.levels[:, None, span]  # [household, period or 1, coefficient]
            if len(omega):
                shared = jnp.tile(c.shared[category][:, None], (1, len(c.levels), 1))
                paths += jnp.einsum("lit,lis->its", jnp.vstack([shared, c.own]), omega[..., span])
            if len(c.paths):
                paths += c.paths[span].transpose(1, 2, 0)
            if len(c.trend):
                paths += c.trend[span].T
            beta = paths[household[:, None], choices.period if paths.shape[1] > 1 else 0]
            terms = zip(beta.transpose(2, 0, 1), self.signs[span], strict=True)
            signed = [linked(own, sign) if sign else own for own, sign in terms]
            each = _log_probability(signed, choices).sum(axis=1)
            total = total.at[household].add(each, indices_are_sorted=True)
        return total if self.weights is None else total * self.weights


def _log_probability(beta: list[jax.Array], choices: Padded) -> jax.Array:
    """Brand by brand, as XLA fuses that into one pass, and reduces over a short axis slowly."""
    covariates = len(choices.x)
    utilities = []
    intercepts = [jnp.zeros((), choices.x.dtype)] * (len(choices.available) + covariates - len(beta))
    for brand, intercept in enumerate(intercepts + beta[covariates:]):
        utility = intercept + sum(beta[k] * choices.x[k, brand] for k in range(covariates))
        utilities.append(jnp.where(choices.available[brand], utility, -jnp.inf))
    top = jax.lax.stop_gradient(jnp.stack(utilities).max(axis=0))
    picked = sum(jnp.where(choices.chosen == brand, u, 0) for brand, u in enumerate(utilities))
    return picked - top - jnp.log(sum(jnp.exp(utility - top) for utility in utilities))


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
        x=spread(choices.x),
        available=spread(choices.available, np.arange(choices.available.shape[1]) == 0),
    )
