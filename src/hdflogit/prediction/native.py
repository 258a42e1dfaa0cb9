"""Probabilities, sums and counts in float32 by the compiled kernel, which frees Python's lock."""

import ctypes
from ctypes import c_int64, c_void_p
from typing import Any

import numpy as np

from hdflogit.design.packing import Choices
from hdflogit.native.library import INSTRUCTION_SETS, built_library, usable_instruction_sets


def draws_last(beta: np.ndarray, household: np.ndarray, period: np.ndarray) -> np.ndarray:
    """[cell, coefficient, draw] from beta [draw, household, coefficient, period]."""
    assert beta.dtype == np.float32
    draws, households, size, periods = beta.shape
    by_draw, *steps = (stride // beta.itemsize for stride in beta.strides)
    np.ravel_multi_index((household, period), (households, periods))  # raises if out of bounds
    starts = (household * steps[0] + period * steps[2])[:, None] + np.arange(size) * steps[1]
    result = np.empty((*starts.shape, draws), np.float32)
    arguments = (beta, by_draw, draws, _packed(starts, np.int64), starts.size, result)
    built_library().hdflogit_draws_last(*map(_word, arguments))
    return result


def probabilities(paths: np.ndarray, cell: np.ndarray, choices: Choices) -> np.ndarray:
    """[brand, occasion, draw]"""
    result = np.empty((*choices.available.T.shape, paths.shape[2]), np.float32)
    _call("probabilities", _occasions(paths, cell, choices), result)
    return result


def demand(paths: np.ndarray, cell: np.ndarray, choices: Choices, values: np.ndarray) -> np.ndarray:
    """As in sums.py."""
    count, rows, brands = values.shape
    assert (count, brands) == choices.available.shape
    result = np.zeros((rows, brands, paths.shape[2]))
    sums = (np.zeros(count, np.int64), np.ones(count, np.float32), result)
    _call("demand", _occasions(paths, cell, choices), sums, rows, _packed(values))
    return result


def demand_slopes(
    paths: np.ndarray,
    cell: np.ndarray,
    choices: Choices,
    group: np.ndarray,
    weight: np.ndarray,
    brands: np.ndarray,
    terms: np.ndarray,
    slopes: np.ndarray,
) -> np.ndarray:
    """[group, 1 + changed brand, brand, draw], from `slopes` [term, occasion, changed brand].

    It is quickest where a group's occasions stand together.
    """
    assert group.shape == weight.shape == cell.shape
    assert slopes.shape == (len(terms), len(cell), len(brands))
    sizes = (group.max() + 1, 1 + len(brands), choices.available.shape[1], paths.shape[2])
    sums = (_places(group, sizes[0]), _packed(weight), result := np.zeros(sizes))
    changes = (len(brands), len(terms), _places(brands, sizes[2]), _places(terms, paths.shape[1]))
    _call("demand_slopes", _occasions(paths, cell, choices), sums, (*changes, _packed(slopes)))
    return result


def tally(group: np.ndarray, groups: int, picks: np.ndarray) -> np.ndarray:
    """As in counts.py."""
    assert len(group) == len(picks)
    result = np.zeros((groups, picks.shape[1]), np.float32)
    arrays = (_packed(picks, np.int16), _places(group, groups))
    _call("tally", (*group.shape, picks.shape[1], *arrays), result)
    return result


def repeats(
    bought: np.ndarray, every: np.ndarray, first: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """As in counts.py, for one set of pairs."""
    cells, brands, outcomes = bought.shape
    assert every.shape == (cells, outcomes) and first.shape == later.shape
    arrays = (_places(first, cells), _places(later, cells), _packed(bought), _packed(every))
    _call("repeats", (len(first), brands, outcomes, *arrays), result := np.zeros((2, outcomes)))
    return result


def _occasions(paths: np.ndarray, cell: np.ndarray, choices: Choices) -> tuple[Any, ...]:
    (cells, size, draws), (count, brands, covariates) = paths.shape, choices.x.shape
    assert choices.available.shape == (len(cell), brands) == (count, brands)
    assert covariates <= size <= covariates + brands
    arrays = (_packed(paths), _places(cell, cells), _packed(choices.x))
    return (count, brands, covariates, size, draws, *arrays, _packed(choices.available, bool))


def _packed(values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    return np.ascontiguousarray(values, dtype)


def _places(values: np.ndarray, count: int) -> np.ndarray:
    assert 0 <= values.min(initial=0) <= values.max(initial=0) < count
    return _packed(values, np.int64)


def _call(name: str, *arguments: Any) -> None:
    routine = getattr(built_library(), f"hdflogit_{name}")
    routine.restype = ctypes.c_bool
    if not routine(INSTRUCTION_SETS.index(usable_instruction_sets()[-1]), *map(_word, arguments)):
        raise MemoryError


def _word(argument: Any) -> Any:
    """An array goes as its address, and a tuple as one of kernel.h's structs of 64-bit fields."""
    if isinstance(argument, tuple):
        return (c_int64 * len(argument))(*(_word(field).value or 0 for field in argument))
    return c_void_p(argument.ctypes.data) if isinstance(argument, np.ndarray) else c_int64(argument)
