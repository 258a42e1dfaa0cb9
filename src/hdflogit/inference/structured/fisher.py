"""Each household's Fisher information, approximated before sampling. It shapes the metrics.

H_i = sum over its occasions of Cov(x), with brands drawn by the household's own shares
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, scaled_terms
from hdflogit.models.model import Model

# A household's shares stand in for its choice probabilities, which are in truth more extreme.
DISCOUNT = 0.7
# Rough variances over households, which serve only to order the coefficients.
BRAND_VARIANCE, COVARIATE_VARIANCE = 1.0, 0.1
SMALLEST_SIGNED = 0.3


class FisherInformation(NamedTuple):
    """Coefficients run from the best informed down, since an entry of a triangular factor mixes
    as well as the earlier of its two coefficients is informed.
    """

    order: np.ndarray  # [coefficient]: its position in the design
    position: np.ndarray  # the reverse: where each of the design's coefficients lies here
    category: np.ndarray  # [coefficient]
    neighbour: np.ndarray  # [coefficient, slot]: itself, the rest of its category, then itself
    by_household: np.ndarray  # [coefficient, slot, household]; zero in unused slots
    total: np.ndarray  # [coefficient, coefficient]: the same, summed over households
    exposure: np.ndarray  # [category, period]: shares of the category's choices
    by_period: np.ndarray  # [row by period, household]
    regressors: np.ndarray  # [trait, household]: what `NonCentred.effects` multiplies


def fisher_information(model: Model, training: Sequence[Choices]) -> FisherInformation:
    """From each category's training choices."""
    design, households, size = model.design, len(model.design.households), model.design.size
    # Without levels, the rows by period are every coefficient's path, in the design's order.
    paths = not any(term.random_effects() for term in model.terms)
    blocks = [
        DISCOUNT * _information(choices, design, index) for index, choices in enumerate(training)
    ]
    diagonal = np.concatenate([np.einsum("ssi->si", block) for block in blocks])
    signal = np.where(design.is_intercept, BRAND_VARIANCE, COVARIATE_VARIANCE)[:, None] * diagonal
    strength = (signal / (1 + signal)).mean(axis=1)
    order = np.arange(size) if paths else np.argsort(-strength, kind="stable")
    if model.spec.is_linked:  # its factors have a block for each category, so those stay together
        category = design.coefficients()["category_index"].to_numpy()
        place = np.argsort(np.argsort(-np.bincount(category, strength) / np.bincount(category)))
        order = order[np.argsort(place[category[order]], kind="stable")]
    position, width = np.argsort(order), max(map(len, blocks))

    neighbour = np.repeat(np.arange(size)[:, None], width, axis=1)
    information = np.zeros((size, width, households), np.float32)
    total = np.zeros((size, size))
    for index, block in enumerate(blocks):
        places = position[design.span(index)]
        total[np.ix_(places, places)] = block.sum(axis=2)
        for term, place in enumerate(places):
            neighbour[place, : len(places)] = np.roll(places, -term)
            information[place, : len(places)] = np.roll(block[term], -term, axis=0)

    counts = np.stack(
        [np.bincount(c.period, minlength=len(design.train_periods)) for c in training]
    )
    counts[~counts.any(axis=1)] = 1  # new households may not have bought in a category
    overall = np.maximum(sum(block.sum(axis=(0, 1)) for block in blocks), 0)
    return FisherInformation(
        order=order.astype(np.int32),
        position=position.astype(np.int32),
        category=design.coefficients()["category_index"].to_numpy()[order],
        neighbour=neighbour.astype(np.int32),
        by_household=information,
        total=total,
        exposure=counts / counts.sum(axis=1, keepdims=True),
        by_period=diagonal if paths else np.tile(overall, (model.household_paths, 1)),
        regressors=model.regressors.values.T,
    )


def _information(choices: Choices, design: Design, category: int) -> np.ndarray:
    """[term, term, household], for a household that keeps to its own smoothed shares."""
    occasions, brands, covariates = choices.x.shape
    households, first = len(design.households), design.categories[category].first_intercept
    counts = np.zeros((households, brands))
    np.add.at(counts, (choices.household, choices.chosen), 1)
    market = (counts.sum(axis=0) + 1) / (occasions + brands)
    p = (counts + market)[choices.household] * choices.available
    p /= p.sum(axis=1, keepdims=True)
    # Rounded as in the native kernel, so that cents and dollars lead to the same draws.
    x = scaled_terms(choices, design, category).astype(np.float32).astype(float)
    x -= np.einsum("oj,ojk->ok", p, x)[:, None]
    by_household = csr_array(
        (np.ones(occasions), (choices.household, np.arange(occasions))), (households, occasions)
    )
    rows = []
    for term in range(covariates + brands - first):
        if term < covariates:
            weighted = p * x[..., term]
        else:
            brand = term - covariates + first
            weighted = p * ((np.arange(brands) == brand) - p[:, [brand]])
        row = np.hstack([np.einsum("oj,ojk->ok", weighted, x), weighted[:, first:]])
        rows.append((by_household @ row).T)
    information, signs = np.stack(rows), design.signs[design.span(category)]
    if not signs.any():
        return information
    # One Newton step guesses each signed coefficient, and with it the slope of its link.
    score = np.pad(x[np.arange(occasions), choices.chosen].sum(axis=0), (0, brands - first))
    guess = np.linalg.solve(DISCOUNT * information.sum(axis=2) + np.eye(len(signs)), score)
    slope = np.where(signs, -np.expm1(-np.maximum(signs * guess, SMALLEST_SIGNED)), 1)
    return information * np.outer(slope, slope)[..., None]
