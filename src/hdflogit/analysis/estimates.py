"""Estimates from a fit's draws, with intervals that include Monte Carlo error.

Each quantity's interval is widened by its own effective sample size, so that short or ill-mixed
chains give wider ones.
"""

from typing import Any

import numpy as np

from hdflogit.inference.mixing import Mixing
from hdflogit.inference.storage.stored import FEWEST_FOR_ESS, StoredFit
from hdflogit.support.intervals import interval, monte_carlo_stretch

Limits = tuple[float, float]  # the values that a quantity can take
ANY_VALUE, OF_CORRELATION, OF_SIZE = (-np.inf, np.inf), (-1.0, 1.0), (0.0, np.inf)
PAIRINGS = 20_000


def chains_of(fit: StoredFit) -> int:
    return fit.posterior.sizes["chain"]


def widened(draws: np.ndarray, chains: int) -> np.ndarray:
    """Draws [draw, ...], one chain after another, spread about their mean by Monte Carlo error."""
    by_chain = draws.reshape(chains, len(draws) // chains, draws[0].size)
    effective = np.full(by_chain.shape[2], float(chains))
    if by_chain.size and by_chain.shape[1] >= FEWEST_FOR_ESS:
        effective = Mixing.of(by_chain).ess
    mean = draws.mean(axis=0)
    return mean + (draws - mean) * monte_carlo_stretch(effective).reshape(draws.shape[1:])


def estimate(draws: np.ndarray, chains: int, limits: Limits = ANY_VALUE) -> dict[str, np.ndarray]:
    """The `mean` of draws [draw, ...], and the `lower` and `upper` ends of their wider interval.

    Each is flattened.
    """
    ends = {name: np.clip(end, *limits) for name, end in interval(widened(draws, chains)).items()}
    return {name: value.ravel() for name, value in {"mean": draws.mean(axis=0), **ends}.items()}


def paired(seed: int, *draws: np.ndarray) -> list[np.ndarray]:
    """The draws of separate fits, matched at random, as for a difference between them."""
    rng = np.random.default_rng(seed)
    return [rng.choice(each, PAIRINGS) for each in draws]


def difference(first: np.ndarray, second: np.ndarray, seed: int) -> dict[str, float]:
    """The `mean`, `lower` and `upper` of one fit's `widened` draws less another's."""
    ends = interval(np.subtract(*paired(seed, first, second)))
    return {"mean": float(first.mean() - second.mean())} | {n: float(v) for n, v in ends.items()}


def as_columns(name: str, found: dict[str, Any]) -> dict[str, float]:
    """One estimate, with its mean as `name`, beside `name_lower` and `name_upper`."""
    columns = {"mean": name, "lower": f"{name}_lower", "upper": f"{name}_upper"}
    return {column: np.asarray(found[key]).item() for key, column in columns.items()}
