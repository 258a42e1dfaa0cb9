"""The covariate through which a choice depends on what its trip bought in earlier categories.

A trip may bring a shock to each kind of term, such as a mood for the private label, which acts in
all its categories. Its earlier purchases estimate the shocks, from how they depart from what a
pilot with household effects expects:

    shocks = (V^-1 + information)^-1 score,    covariate_j = sum over kinds k of x_jk shocks_k

The purchases themselves would not do, since they also reveal the household's lasting tastes. The
categories run forwards on one trip and backwards on the next, so that each has the covariate.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from hdflogit.design.design import Design
from hdflogit.design.kinds import Kinds
from hdflogit.design.packing import pack, positions
from hdflogit.design.pilot import expected_choices, features_of
from hdflogit.panel.shared_trips import shared_trip_numbers
from hdflogit.tables.columns import RESIDUAL

DECIMALS = 3  # so that another machine's rounding gives the same covariate
# A shock's variance is at least this many of its standard errors, so the covariate never vanishes.
LEAST_VARIANCE = 0.1


class _Shared(NamedTuple):
    """One category's occasions on trips that have another category too."""

    trip: np.ndarray  # [occasion]
    x: np.ndarray  # [occasion, brand, kind], less its expected value
    expected: np.ndarray  # [occasion, brand]
    score: np.ndarray  # [occasion, kind]: the chosen brand's x
    rows: np.ndarray  # the places of their rows in the table
    cells: tuple[np.ndarray, np.ndarray]  # each of those rows' occasion and brand


class _Evidence(NamedTuple):
    """What some purchases say about the shocks."""

    score: np.ndarray  # [..., kind]
    information: np.ndarray  # [..., kind, kind]


def trip_covariate(training: pd.DataFrame, design: Design) -> np.ndarray:
    """[row], with a root mean square of 1 where earlier purchases say anything.

    `training` holds the training rows, with a column for each of the design's covariates.
    """
    of_offers = ~design.coefficients()["term"].isin([RESIDUAL, *design.from_purchases])
    members = Kinds.of(design, of_offers.to_numpy()).members
    trip, values = shared_trip_numbers(training), np.zeros(len(training))
    if not members.size:
        return values
    shared = [_shared(training, trip, design, c, members) for c in range(len(design.categories))]
    variances = _variances(shared)
    nothing = np.zeros(len(training))
    for category, occasions, _, before in _in_turn(shared):
        own, coded = shared[category], design.categories[category]
        system = np.eye(len(variances)) + variances[:, None] * before.information
        shocks = np.linalg.solve(system, (variances * before.score)[..., None])
        utility = np.zeros(own.expected.shape)
        utility[occasions] = (own.x[occasions] @ shocks)[..., 0]
        # Only differences between brands count, so each occasion's values get the mean zero.
        utility -= utility.mean(axis=1, keepdims=True, where=own.expected > 0)
        values[own.rows] += utility[own.cells]
        if coded.sold != coded.brands:  # buying nothing has no covariates, so it is the origin
            nothing[own.rows] += utility[own.cells[0], -1]
    informed = np.sort(values[np.abs(values) > 1e-12] ** 2)
    size = np.sqrt(informed.mean()) if len(informed) else 1.0
    return ((values - nothing) / size).round(DECIMALS) + 0.0  # which turns -0.0 into 0.0


def _shared(
    training: pd.DataFrame, trip: np.ndarray, design: Design, category: int, members: np.ndarray
) -> _Shared:
    coded = design.categories[category]
    places = np.flatnonzero(training["category"] == coded.name)
    rows = training.iloc[places]
    (choices,) = pack(rows, design.only(category))
    features = features_of(choices, design, category)
    *_, occasion, brand = positions(rows, design, coded.brands)
    kept = trip[places] >= 0
    some, first, occasion = np.unique(occasion[kept], True, True)
    expected, x = expected_choices(choices, features), features @ members[design.span(category)]
    x -= expected[:, None] @ x
    score = x[np.arange(len(x)), choices.chosen]
    score -= score.mean(axis=0)  # which the pilot's approximation leaves a little off zero
    places = places[kept]
    return _Shared(
        trip[places[first]], x[some], expected[some], score[some], places, (occasion, brand[kept])
    )


def _in_turn(shared: Sequence[_Shared]) -> Iterator[tuple[int, np.ndarray, _Evidence, _Evidence]]:
    """A category, some of its occasions, their own evidence, and that of their trips so far."""
    trips, kinds = 1 + max(own.trip.max(initial=0) for own in shared), shared[0].x.shape[2]
    so_far = _Evidence(np.zeros((trips, kinds)), np.zeros((trips, kinds, kinds)))
    for parity, direction in enumerate((1, -1)):
        for category in range(len(shared))[::direction]:
            own = shared[category]
            occasions = np.flatnonzero(own.trip % 2 == parity)
            trip, x, expected = own.trip[occasions], own.x[occasions], own.expected[occasions]
            added = _Evidence(own.score[occasions], x.mT * expected[:, None] @ x)
            yield category, occasions, added, _Evidence._make(part[trip] for part in so_far)
            for total, part in zip(so_far, added, strict=True):
                np.add.at(total, trip, part)


def _variances(shared: Sequence[_Shared]) -> np.ndarray:
    """[kind]: those of the shocks, from the products of two categories' scores on one trip.

    For kind k such a product has the mean: sum over l of variance_l I_kl I'_kl.
    """
    kinds = shared[0].x.shape[2]
    products, weights = np.zeros(kinds), 1e-6 * np.eye(kinds)
    for *_, own, before in _in_turn(shared):
        products += (own.score * before.score).sum(axis=0)
        weights += (own.information * before.information).sum(axis=0)
    root = np.linalg.cholesky(weights)
    variances = nnls(root.T, np.linalg.solve(root, products))[0]
    return np.maximum(variances, LEAST_VARIANCE / np.sqrt(weights.diagonal()))
