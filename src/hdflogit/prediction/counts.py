"""Counts of the choices in several outcomes at once, such as simulations."""

import math

import numpy as np
from scipy.sparse import csc_array

from hdflogit.native.library import usable_instruction_sets
from hdflogit.prediction import native


def summed(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """[group, ...]: `values` [row, ...] by each row's `group`."""
    ones, rows = np.ones(len(group), values.dtype), np.arange(len(group) + 1)
    members = csc_array((ones, group, rows), (groups, len(group)))
    return (members @ values.reshape(len(group), math.prod(values.shape[1:]))).reshape(
        groups, *values.shape[1:]
    )


def tally(group: np.ndarray, groups: int, picks: np.ndarray) -> np.ndarray:
    """[group, outcome]: `picks` [occasion, outcome], by each offer's `group` [occasion, brand]."""
    if usable_instruction_sets():
        return native.tally(group, groups, picks)
    each = (
        summed((picks == j).astype("f4"), of_brand, groups) for j, of_brand in enumerate(group.T)
    )
    return sum(each, start=np.zeros((), np.float32))


def repeats(bought: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """[2, set of pairs, outcome], from `bought` [cell, brand, outcome] and pairs of cells.

    For each purchase in a pair's first cell: the share of the other purchases in its later cell
    that are of the same brand, and whether there are any. Both are summed.
    """
    every, sums = bought.sum(axis=1), np.zeros((2, len(pairs), bought.shape[2]))
    if usable_instruction_sets():
        bought = np.ascontiguousarray(bought)
        return np.stack([native.repeats(bought, every, *pair) for pair in pairs], axis=1)
    for place, (first, later) in enumerate(pairs):
        ours, itself = every[first], (first == later)[:, None]
        others = every[later] - itself
        same = np.einsum("cjd,cjd->cd", bought[first], bought[later]) - itself * ours
        sums[0, place] = (same / np.maximum(others, 1)).sum(axis=0, dtype=float)
        sums[1, place] = (ours * (others > 0)).sum(axis=0, dtype=float)
    return sums
