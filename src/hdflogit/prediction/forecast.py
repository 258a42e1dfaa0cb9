"""Choice probabilities, draw by draw, rebuilt in blocks of bounded size."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.inference.devices import cores
from hdflogit.inference.stored import StoredFit
from hdflogit.models.loyalty import loyalty_prediction
from hdflogit.panel.design import Design
from hdflogit.panel.packing import Choices, pack

VALUES_PER_BLOCK = 10_000_000
VALUES_IN_CACHE = 200_000
MOST_THREADS = 4  # each holds a block


class Block(NamedTuple):
    """In memory the draw runs fastest, so that NumPy's inner loops are long."""

    choices: Choices
    beta: np.ndarray  # [draw, occasion, coefficient]
    probability: np.ndarray  # [draw, occasion, brand]


def utilities(beta: np.ndarray, choices: Choices) -> np.ndarray:
    """[draw, occasion, brand] from beta [draw, occasion, coefficient]."""
    occasions, brands, covariates = choices.x.shape
    terms = np.empty((occasions, brands, beta.shape[2]), beta.dtype)
    terms[..., :covariates], terms[..., covariates:] = choices.x, np.eye(brands)[:, 1:]
    utility = np.empty((brands, occasions, len(beta)), beta.dtype)
    np.matmul(terms, beta.transpose(1, 2, 0), out=utility.swapaxes(0, 1))
    utility[~choices.available.T] = -np.inf
    return utility.T


def choice_probability(beta: np.ndarray, choices: Choices) -> np.ndarray:
    """Of the same shape. All zero where no brand is on offer."""
    odds = utilities(beta, choices).T
    odds -= odds.max(axis=0, initial=np.finfo(odds.dtype).min)
    np.exp(odds, out=odds)
    odds *= 1 / np.maximum(odds.sum(axis=0), 1)
    return odds.T


def household_blocks(fit: StoredFit, category: int, households: np.ndarray) -> Iterator[np.ndarray]:
    each = fit.draw_count * len(fit.design.terms(category)) * len(fit.design.periods)
    size = max(1, VALUES_PER_BLOCK // each)
    for start in range(0, len(households), size):
        yield households[start : start + size]


def blocks(fit: StoredFit, category: int, choices: Choices, dtype: type = float) -> Iterator[Block]:
    """Covers the occasions in order."""
    size = max(1, VALUES_IN_CACHE // (fit.draw_count * len(fit.design.terms(category))))
    for households in household_blocks(fit, category, np.unique(choices.household)):
        own, periods = _of_households(choices, households), len(fit.design.periods)
        cells = np.searchsorted(households, own.household) * periods + own.period
        cells, cell = np.unique(cells, return_inverse=True)
        paths = fit.beta(category, households, dtype).transpose(1, 3, 2, 0)
        paths = np.ascontiguousarray(paths[*np.divmod(cells, periods)], dtype)
        for start in range(0, len(cell), size):
            rows = slice(start, start + size)
            part, beta = own.take(rows), paths[cell[rows]].transpose(2, 0, 1)
            yield Block(part, beta, choice_probability(beta, part))


def total(
    fit: StoredFit, category: int, choices: Choices, measure: Callable[[Block], np.ndarray]
) -> np.ndarray:
    """The sum of a measure over the blocks: in float32 within each, and on several cores."""

    def of(households: np.ndarray) -> np.ndarray:
        each = blocks(fit, category, _of_households(choices, households), np.float32)
        return sum((measure(block).astype(float) for block in each), start=np.zeros(()))

    fit.draws(category, choices.household[:1])  # loads them once, before the threads ask
    with ThreadPoolExecutor(min(cores(), MOST_THREADS)) as pool:
        groups = household_blocks(fit, category, np.unique(choices.household))
        return sum(pool.map(of, groups), start=np.zeros(()))


def by_group(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """Sums [..., occasion, draw] into [..., group, draw]."""
    present = np.unique(group)
    sums = np.zeros((*values.shape[:-2], count, values.shape[-1]), values.dtype)
    sums[..., present, :] = (present[:, None] == group).astype(values.dtype) @ values
    return sums


def _of_households(choices: Choices, households: np.ndarray) -> Choices:
    ends = np.searchsorted(choices.household, [households[0], households[-1] + 1])
    return choices.take(slice(*ends))


def predict(fit: StoredFit) -> pd.DataFrame:
    """One row per occasion, scored by the posterior mean probabilities."""
    probabilities = [
        np.vstack([block.probability.mean(axis=0) for block in blocks(fit, category, choices)])
        for category, choices in enumerate(pack(fit.table, fit.design))
    ]
    return _score(fit.table, fit.design, probabilities)


def predict_by_loyalty(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The rule is certain of its guess, so one miss would make its log score minus infinity."""
    probabilities = [
        np.eye(choices.available.shape[1])[loyalty_prediction(choices, design)]
        for choices in pack(table, design)
    ]
    return _score(table, design, probabilities).drop(columns="log_score")


def _score(table: pd.DataFrame, design: Design, probabilities: list[np.ndarray]) -> pd.DataFrame:
    # This is the order in which `pack` lays occasions out.
    bought = table[table["chosen"] == 1].sort_values(["household", "period", "occasion"])
    scored = []
    for category, probability in zip(design.categories, probabilities, strict=True):
        rows = bought[bought["category"] == category.name]
        brands = pd.Index(category.brands)
        of_chosen = probability[np.arange(len(rows)), brands.get_indexer(rows["brand"])]
        scored.append(
            rows[["household", "category", "occasion", "period", "brand"]].assign(
                split=np.where(rows["period"].isin(design.train_periods), "train", "holdout"),
                predicted=brands[probability.argmax(axis=1)],
                log_score=np.log(np.maximum(of_chosen, np.finfo(float).tiny)),
                brier=(probability**2).sum(axis=1) - 2 * of_chosen + 1,
            )
        )
    return pd.concat(scored, ignore_index=True)
