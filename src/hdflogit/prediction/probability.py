"""Choice probabilities from each occasion's coefficients, draw by draw."""

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, term_slopes
from hdflogit.prediction.chain import chained, is_chained
from hdflogit.prediction.memory import NO_MEMORY, Memory, Pull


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


def choice_probability(
    beta: np.ndarray, choices: Choices, memory: Memory = NO_MEMORY
) -> np.ndarray:
    """Of the same shape. All zero where no brand is on offer."""
    if is_chained(choices):
        return chained(*memory_apart(beta, choices, memory), choices, memory).T
    odds = as_odds(utilities(beta, choices).T)
    odds *= 1 / np.maximum(odds.sum(axis=0), 1)
    return odds.T


def as_odds(utility: np.ndarray) -> np.ndarray:
    """Against the best of [brand, ...], in place."""
    utility -= utility.max(axis=0, initial=np.finfo(utility.dtype).min)
    return np.exp(utility, out=utility)


def memory_apart(beta: np.ndarray, choices: Choices, memory: Memory) -> tuple[np.ndarray, Pull]:
    """The odds [brand, occasion, draw] without the memory, and its pull as [occasion, draw]."""
    odds = as_odds(utilities(beta, memory.written(choices, 0)).T)
    return odds, memory.pull(beta.T[: choices.x.shape[2]])


def log_slopes(choices: Choices, design: Design, category: int, covariate: str) -> np.ndarray:
    """[term, occasion, brand]: as `term_slopes`, but in the logarithm of the covariate."""
    values = choices.covariates[..., design.covariates.index(covariate)]
    return term_slopes(choices, design, category, covariate) * values


def utility_slopes(beta: np.ndarray, terms: list[int], slopes: np.ndarray) -> np.ndarray:
    """[brand, occasion, draw], from these terms' `slopes` [term, occasion, brand]."""
    return np.einsum("kjo,kod->jod", slopes.mT.astype(beta.dtype), beta.T[terms])
