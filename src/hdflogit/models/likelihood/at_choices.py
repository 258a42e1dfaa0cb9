"""Looks up the coefficients at each choice of a group, for the JAX likelihood."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from hdflogit.models.coefficients import Coefficients
from hdflogit.models.indexing import take
from hdflogit.models.layout import each, each_side_by_side, sum_of_products, table_copies, tabulates
from hdflogit.models.likelihood.dense_choices import Group


class AtChoices(NamedTuple):
    """beta[term, lane, tile] = weights[0] + sum over l of weights[1 + l] * factors[l] + paths

    That is before any sign's link. Where beta came from a table, `paths` is all of it.
    """

    weights: jax.Array | None  # [row, term, tile]
    factors: jax.Array | None  # [factor, lane, tile]
    paths: jax.Array | None  # [term, lane, tile]: the trend, or a household's own path

    def beta(self) -> Any:
        if self.weights is None or self.factors is None:
            return self.paths
        moving = sum_of_products(self.weights[1:, :, None], self.factors[:, None])
        beta = self.weights[0, :, None] + moving
        return beta if self.paths is None else beta + self.paths

    def gradient(self, of_beta: jax.Array) -> "AtChoices":
        """The weights' is summed over the lanes, and the factors' over the terms."""
        if self.weights is None or self.factors is None:
            return self._replace(paths=of_beta)
        with_level = jnp.pad(self.factors, [(1, 0), (0, 0), (0, 0)], constant_values=1)
        return AtChoices(
            sum_of_products(of_beta.swapaxes(0, 1)[:, None], with_level.swapaxes(0, 1)[:, :, None]),
            sum_of_products(of_beta[:, None], self.weights[1:].swapaxes(0, 1)[:, :, None]),
            None if self.paths is None else of_beta,
        )


def at_choices(c: Coefficients, group: Group) -> AtChoices:
    household, member, period, *_ = group.choices
    members, households, periods = len(group.categories.places), len(c.levels), c.shared.shape[2]
    terms, owner = len(group.coefficients.places) // members, member * households + household

    def by_term(array: jax.Array, axis: int = 0) -> jax.Array:
        """The coefficient and the axes after it become the term, and one axis led by the member."""
        return group.coefficients.of(array, axis).reshape(*array.shape[:axis], terms, -1)

    weights = by_term(jnp.concatenate([c.levels.T[None], c.omega.mT]), axis=1)
    trend, paths = (by_term(part) if len(part) else None for part in (c.trend, c.paths))
    shared, cells = group.categories.of(c.shared), members * households * periods
    if (len(c.weights) or len(c.paths)) and tabulates(cells, period.size, bool(len(c.paths))):
        weights = weights.reshape(-1, terms, members, households).transpose(1, 2, 3, 0)
        beta = _from_tables(weights, shared, c.individual, trend, paths, owner * periods + period)
        return AtChoices(None, None, beta)

    # The shared factors and any trend are looked up together, so their gradient is one scatter.
    shared = shared.swapaxes(0, 1).reshape(-1, members * periods)
    by_period = shared if trend is None else jnp.concatenate([shared, trend])
    copies = table_copies()
    copy = jnp.arange(len(member), dtype=member.dtype) % copies
    at_periods = _rows_at(jnp.tile(by_period, copies), (copy * members + member) * periods + period)
    shared, moves = jnp.split(at_periods, [len(shared)])
    if paths is not None:  # no model has both these and a trend
        moves = _rows_at(paths, owner * periods + period)
    factors = jnp.concatenate([shared, _rows_at(c.individual, household * periods + period)])
    by_tile = _rows_at(weights.reshape(len(weights) * terms, -1), owner)
    by_tile = by_tile.reshape(len(weights), terms, len(owner))
    return AtChoices(by_tile, factors, moves if len(moves) else None)


def _rows_at(array: jax.Array, places: jax.Array) -> jax.Array:
    """Each row, flattened, at these places."""
    if not len(array):
        return jnp.zeros((0, *places.shape), array.dtype)
    return each(lambda row: take(row.ravel(), places), array)


def _from_tables(
    weights: jax.Array,
    shared: jax.Array,
    individual: jax.Array,
    trend: jax.Array | None,
    paths: jax.Array | None,
    places: jax.Array,
) -> jax.Array:
    """Works each term out for every [member, household, period], and takes it at these places.

    `weights` is [term, member, household, row], and `shared` is [member, factor, period].
    """
    curves = jnp.pad(shared, [(0, 0), (1, 0), (0, 0)], constant_values=1)

    def of_term(weights: jax.Array, trend: jax.Array | None, paths: jax.Array | None) -> jax.Array:
        on_curves, on_individual = jnp.split(weights, [curves.shape[1]], axis=-1)
        table = jnp.matmul(on_curves, curves, precision="highest")
        if len(individual):
            table += jnp.einsum("mil,lit->mit", on_individual, individual, precision="highest")
        if trend is not None:
            table += trend.reshape(len(table), 1, -1)
        return take(table.ravel() if paths is None else table.ravel() + paths, places)

    return each_side_by_side(of_term, weights, trend, paths)
