"""Sums of choice probabilities over a block's occasions, draw by draw."""

from typing import Any

import numpy as np

from hdflogit.prediction import native
from hdflogit.prediction.blocks import Block
from hdflogit.prediction.probability import utility_slopes


def demand(block: Block, values: np.ndarray) -> np.ndarray:
    """[value, brand, draw]: `values` [occasion, value, brand] times the probabilities."""
    if block.is_native:
        return native.demand(block.paths, block.cell, block.choices, values)
    sums = np.zeros((*values.shape[:0:-1], block.paths.shape[2]))
    for rows, piece in block.pieces():
        sums += values[rows].T.astype(block.paths.dtype) @ piece.probability().T
    return sums.swapaxes(0, 1)


def demand_slopes(
    block: Block,
    group: np.ndarray,
    weight: np.ndarray,
    brands: np.ndarray,
    terms: list[int],
    slopes: np.ndarray,
) -> np.ndarray:
    """[group, 1 + changed brand, brand, draw]: weighted demand, and then its derivatives.

    Each of the `brands` changes in turn, and its `terms` by `slopes` [term, occasion, brand].
    """
    slopes = slopes[..., brands]
    if block.is_native:
        order = np.argsort(group, kind="stable")
        block, grouped = block.take(order), (group[order], weight[order])
        changes = (brands, np.array(terms), slopes[:, order])
        return native.demand_slopes(block.paths, block.cell, block.choices, *grouped, *changes)
    sums = np.zeros(
        (1 + len(brands), block.choices.x.shape[1], group.max() + 1, block.paths.shape[2])
    )
    for rows, piece in block.pieces():
        p, grouping = piece.probability().T, (group[rows], sums.shape[2], weight[rows])
        sums[0] += by_group(p, *grouping)
        pulls = utility_slopes(piece.beta(), terms, slopes[:, rows]) * p[brands]
        for total, k, pull in zip(sums[1:], brands, pulls, strict=True):
            change = -pull * p
            change[k] += pull
            total += by_group(change, *grouping)
    return np.moveaxis(sums, 2, 0)


def mean_probability(block: Block) -> np.ndarray:
    """[occasion, brand], over the draws."""
    return np.vstack([over_draws(piece.probability()) for _, piece in block.pieces()])


def over_draws(probability: np.ndarray) -> np.ndarray:
    """The mean. A matrix product is several times as quick as `mean` over rows this short."""
    return (probability.T @ np.ones(len(probability), probability.dtype)).T / float(
        len(probability)
    )


def by_group(values: np.ndarray, group: np.ndarray, count: int, weight: Any = 1) -> np.ndarray:
    """Sums [..., occasion, draw] into [..., group, draw]."""
    present = np.unique(group)
    sums = np.zeros((*values.shape[:-2], count, values.shape[-1]), values.dtype)
    sums[..., present, :] = ((present[:, None] == group) * weight).astype(values.dtype) @ values
    return sums
