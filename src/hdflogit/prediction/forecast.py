"""Choice probabilities, draw by draw, rebuilt in blocks of bounded size."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.inference.devices import cores
from hdflogit.inference.stored import StoredFit
from hdflogit.models.loyalty import loyalty_prediction
from hdflogit.panel.design import Design
from hdflogit.panel.packing import Choices, pack, term_slopes
from hdflogit.prediction.habit import chained, seen_where, with_habits
from hdflogit.tables.columns import ORDER

RUNNING = "running"  # the holdout again, with each earlier purchase known
VALUES_PER_BLOCK = 10_000_000
VALUES_IN_CACHE = 200_000
CHAINED_VALUES = 4_000_000  # a step of a chain takes only one trip of each household
MOST_HABIT = 12.0  # in utility; beyond it float32 loses the other brands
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
    intercepts = np.eye(brands)[:, brands + covariates - beta.shape[2] :]
    terms[..., :covariates], terms[..., covariates:] = choices.x, intercepts
    utility = np.empty((brands, occasions, len(beta)), beta.dtype)
    np.matmul(terms, beta.transpose(1, 2, 0), out=utility.swapaxes(0, 1))
    utility[~choices.available.T] = -np.inf
    return utility.T


def choice_probability(beta: np.ndarray, choices: Choices) -> np.ndarray:
    """Of the same shape. All zero where no brand is on offer."""
    if is_chained(choices):
        return chained(*habit_apart(beta, choices), choices).T
    odds = as_odds(utilities(beta, choices).T)
    odds *= 1 / np.maximum(odds.sum(axis=0), 1)
    return odds.T


def as_odds(utility: np.ndarray) -> np.ndarray:
    """Against the best of [brand, ...], in place."""
    utility -= utility.max(axis=0, initial=np.finfo(utility.dtype).min)
    return np.exp(utility, out=utility)


def is_chained(choices: Choices) -> bool:
    return choices.unseen is not None and bool(choices.unseen.any())


def habit_apart(beta: np.ndarray, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    """The odds [brand, occasion, draw] without habit, and the share that habit adds to them."""
    without = with_habits(choices, np.zeros(choices.available.shape))
    strength = beta[..., choices.x.shape[2] - 1].T.clip(-MOST_HABIT, MOST_HABIT)
    return as_odds(utilities(beta, without).T), np.expm1(strength)


def household_blocks(fit: StoredFit, category: int, households: np.ndarray) -> Iterator[np.ndarray]:
    each = fit.draw_count * len(fit.design.terms(category)) * len(fit.design.periods)
    size = max(1, VALUES_PER_BLOCK // each)
    for start in range(0, len(households), size):
        yield households[start : start + size]


def blocks(fit: StoredFit, category: int, choices: Choices, dtype: type = float) -> Iterator[Block]:
    """Covers the occasions in order."""
    for part, beta in coefficient_blocks(fit, category, choices, dtype):
        yield Block(part, beta, choice_probability(beta, part))


def coefficient_blocks(
    fit: StoredFit, category: int, choices: Choices, dtype: type = float
) -> Iterator[tuple[Choices, np.ndarray]]:
    values = CHAINED_VALUES if is_chained(choices) else VALUES_IN_CACHE
    size = max(1, values // (fit.draw_count * len(fit.design.terms(category))))
    for households in household_blocks(fit, category, np.unique(choices.household)):
        own, periods = _of_households(choices, households), len(fit.design.periods)
        cells = np.searchsorted(households, own.household) * periods + own.period
        cells, cell = np.unique(cells, return_inverse=True)
        paths = fit.beta(category, households, dtype).transpose(1, 3, 2, 0)
        paths = np.ascontiguousarray(paths[*np.divmod(cells, periods)], dtype)
        starts = np.arange(0, len(cell), size)
        if is_chained(own):  # a household's occasions stay together
            starts = np.unique(np.searchsorted(own.household, own.household[starts]))
        for rows in starmap(slice, pairwise([*starts, len(cell)])):
            yield own.take(rows), paths[cell[rows]].transpose(2, 0, 1)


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


def log_slope(
    block: Block, design: Design, category: int, covariate: str, brands: Any = slice(None)
) -> np.ndarray:
    """[brand, occasion, draw]: the derivative of utility in the logarithm of a covariate."""
    own = block.choices.covariates[..., design.covariates.index(covariate)]
    slopes = (term_slopes(block.choices, design, category, covariate) * own).mT[:, brands]
    beta = block.beta.T[design.using(category, covariate)]
    return np.einsum("kjo,kod->jod", slopes.astype(beta.dtype), beta)


def by_group(values: np.ndarray, group: np.ndarray, count: int, weight: Any = 1) -> np.ndarray:
    """Sums [..., occasion, draw] into [..., group, draw]."""
    present = np.unique(group)
    sums = np.zeros((*values.shape[:-2], count, values.shape[-1]), values.dtype)
    sums[..., present, :] = ((present[:, None] == group) * weight).astype(values.dtype) @ values
    return sums


def _of_households(choices: Choices, households: np.ndarray) -> Choices:
    ends = np.searchsorted(choices.household, [households[0], households[-1] + 1])
    return choices.take(slice(*ends))


def predict(fit: StoredFit) -> pd.DataFrame:
    """One row per occasion, scored by the posterior mean probabilities.

    The holdout is forecast from the end of training alone. With habit it comes again, as RUNNING.
    """
    design, every = fit.design, pack(fit.table, fit.design)
    probabilities = [_means(fit, category, choices) for category, choices in enumerate(every)]
    scored = _score(fit.table, design, probabilities)
    if not (design.habit and design.holdout_periods):
        return scored
    for category, (choices, probability) in enumerate(zip(every, probabilities, strict=True)):
        if (held := choices.period >= len(design.train_periods)).any():
            unseen = seen_where(choices.take(held), np.zeros(held.sum(), bool))
            probability[held] = _means(fit, category, unseen)
    running = scored[scored["split"] == "holdout"].assign(split=RUNNING)
    return pd.concat([_score(fit.table, design, probabilities), running], ignore_index=True)


def _means(fit: StoredFit, category: int, choices: Choices) -> np.ndarray:
    return np.vstack([block.probability.mean(axis=0) for block in blocks(fit, category, choices)])


def predict_by_loyalty(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The rule is certain of its guess, so one miss would make its log score minus infinity."""
    probabilities = [
        np.eye(choices.available.shape[1])[loyalty_prediction(choices, design)]
        for choices in pack(table, design)
    ]
    return _score(table, design, probabilities).drop(columns="log_score")


def _score(table: pd.DataFrame, design: Design, probabilities: list[np.ndarray]) -> pd.DataFrame:
    # This is the order in which `pack` lays occasions out.
    bought = table[table["chosen"] == 1].sort_values(
        ["household", "period", *[ORDER] * design.habit, "occasion"]
    )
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
