"""Posterior predictive checks: the observed choices beside choices simulated in each draw."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.inference.stored import StoredFit
from hdflogit.panel.packing import Choices
from hdflogit.prediction.forecast import blocks, coefficient_blocks, habit_apart
from hdflogit.prediction.habit import drawn, seen_where, simulated
from hdflogit.support.intervals import mean_and_interval

BINS, DRAWS_AT_ONCE = 10, 16
CHECKS = ("shares", "repeats", "calibration")


def checks(fit: StoredFit) -> dict[str, pd.DataFrame]:
    """Each table has `observed`, and the `mean`, `lower` and `upper` of the simulations."""
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in CHECKS}
    for index, category in enumerate(fit.design.categories):
        choices = fit.choices(index)
        picks, probability = _simulate(fit, index, choices)
        in_turn = _simulate_in_turn(fit, index, choices) if fit.design.habit else picks
        found = (
            _shares(fit, index, choices, picks),
            pd.DataFrame(_repeats(fit, index, choices, in_turn), columns=["gap", *_COMPARED]),
            pd.concat(_calibration(fit, choices, picks, probability)),
        )
        for own, table in zip(tables.values(), found, strict=True):
            table.insert(0, "category", category.name)
            own.append(table)
    return {name: pd.concat(own, ignore_index=True) for name, own in tables.items()}


_COMPARED = ["count", "observed", "mean", "lower", "upper"]


def _compared(count: Any, values: np.ndarray) -> dict[str, Any]:
    """`values` holds the observed statistic, and then each simulated one."""
    return {"count": count, "observed": values[0], **mean_and_interval(values[1:])}


def _simulate(fit: StoredFit, category: int, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    """The choices as [1 + draw, occasion], the observed ones first; and the mean probabilities."""
    rng, picks, means = np.random.default_rng([fit.settings.seed, category]), [], []
    for block in blocks(fit, category, choices, np.float32):
        picks.append(drawn(block.probability.T, rng).T)
        means.append(block.probability.mean(axis=0))
    return np.vstack([choices.chosen.astype(np.int16), np.hstack(picks)]), np.vstack(means)


def _simulate_in_turn(fit: StoredFit, category: int, choices: Choices) -> np.ndarray:
    """Likewise, but each choice follows the simulated ones before it, and not the observed ones."""
    rng = np.random.default_rng([fit.settings.seed, category])
    unseen = seen_where(choices, np.zeros(len(choices.chosen), bool))
    picks = [
        simulated(*habit_apart(beta, own), own, rng).T
        for own, beta in coefficient_blocks(fit, category, unseen, np.float32)
    ]
    return np.vstack([choices.chosen.astype(np.int16), np.hstack(picks)])


def _shares(fit: StoredFit, category: int, choices: Choices, picks: np.ndarray) -> pd.DataFrame:
    design, brands = fit.design, np.array(fit.design.categories[category].brands)
    occasions = np.bincount(choices.period)
    cells, size = choices.period * len(brands), len(occasions) * len(brands)
    counts = np.stack([np.bincount(cells + own, minlength=size) for own in picks])
    period, brand = np.divmod(kept := np.flatnonzero(occasions.repeat(len(brands))), len(brands))
    labels = {
        "brand": brands[brand],
        "period": np.array(design.periods)[period],
        "split": np.where(period < len(design.train_periods), "train", "holdout"),
    }
    return pd.DataFrame(labels | _compared(occasions[period], counts[:, kept] / occasions[period]))


def _repeats(
    fit: StoredFit, category: int, choices: Choices, picks: np.ndarray
) -> Iterator[list[Any]]:
    """The chance that a household's purchase `gap` periods after another is of the same brand.

    Occasion ids say nothing of their order within a period, so no rate relies on one.
    """
    own, periods = fit.design.categories[category], np.array(fit.design.periods)
    span = int(np.ptp(periods))
    gaps = [0, *(2**power for power in range(span.bit_length()))]
    keys = choices.household.astype(np.int64) * 2 * (span + 1) + periods[choices.period]
    cells, cell = np.unique(keys, return_inverse=True)
    pairs = [np.intersect1d(cells + gap, cells, return_indices=True)[1:] for gap in gaps]
    sums, size = np.zeros((len(gaps), 2, len(picks))), len(cells) * len(own.brands)
    for start in range(0, len(picks), DRAWS_AT_ONCE):
        draws = slice(start, start + DRAWS_AT_ONCE)
        places = cell * len(own.brands) + picks[draws]
        bought = np.stack(
            [np.bincount(row, minlength=size) for row in places], dtype="f4", casting="unsafe"
        )
        # [cell, brand, draw], so that a pair of cells is two runs of memory.
        bought = np.ascontiguousarray(
            bought.T.reshape(len(cells), -1, len(places))[:, : len(own.sold)]
        )
        every = np.einsum("cjd->cd", bought)
        for total, gap, (first, later) in zip(sums, gaps, pairs, strict=True):
            ours, itself = every.take(first, axis=0), gap == 0
            others = every.take(later, axis=0) - itself
            same = np.einsum("cjd,cjd->cd", bought.take(first, axis=0), bought.take(later, axis=0))
            total[0, draws] = np.divide(
                same - itself * ours, np.maximum(others, 1), dtype=float
            ).sum(axis=0)
            total[1, draws] = (ours * (others > 0)).sum(axis=0, dtype=float)
    for gap, (same, count) in zip(gaps, sums, strict=True):
        if count.all():
            yield [gap, *(np.ravel(v)[0] for v in _compared(int(count[0]), same / count).values())]


def _calibration(
    fit: StoredFit, choices: Choices, picks: np.ndarray, probability: np.ndarray
) -> Iterator[pd.DataFrame]:
    """How often offers were chosen, in bins of their predicted probability."""
    held = choices.period >= len(fit.design.train_periods)
    bins = np.minimum(probability * BINS, BINS - 1).astype(int) + BINS * held[:, None]
    offers = np.bincount(bins[choices.available], minlength=2 * BINS)
    predicted = np.bincount(bins[choices.available], probability[choices.available], 2 * BINS)
    occasions = np.arange(len(bins))
    chosen = np.stack([np.bincount(bins[occasions, own], minlength=2 * BINS) for own in picks])
    for number, split in enumerate(("train", "holdout")):
        if len(kept := number * BINS + np.flatnonzero(offers.reshape(2, BINS)[number])):
            labels = {"split": split, "predicted": predicted[kept] / offers[kept]}
            yield pd.DataFrame(labels | _compared(offers[kept], chosen[:, kept] / offers[kept]))
