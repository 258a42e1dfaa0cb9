"""Every interval in the project is equal-tailed, at one level."""

from statistics import NormalDist
from typing import Any

import numpy as np

LEVEL = 0.95
REPLICATES = 1000  # of the household bootstrap
# What an interval says, once it is set beside its prior's. See analysis/beside_prior.py.
CLEAR, NO_EFFECT, CANNOT_TELL = "clear", "no effect", "cannot tell"
# A correlation below this is of no practical account. Nor is a change in utility, per standard
# deviation of a covariate, that moves a brand's odds by less than a tenth.
NEGLIGIBLE = 0.1
INFORMED, UNINFORMED = 0.5, 0.8  # an interval's width, over that of the prior's
FEWEST_EFFECTIVE = 2  # Student's t needs a degree of freedom


def interval(draws: np.ndarray) -> dict[str, np.ndarray]:
    """`lower` and `upper`, over the first axis."""
    lower, upper = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    return {"lower": lower, "upper": upper}


def mean_and_interval(draws: np.ndarray) -> dict[str, np.ndarray]:
    """`mean`, `lower` and `upper` over the first axis, flattened."""
    return {name: v.ravel() for name, v in {"mean": draws.mean(axis=0), **interval(draws)}.items()}


def standard_error(lower: Any, upper: Any) -> Any:
    """Of a normal estimate with that interval."""
    return (upper - lower) / (2 * NormalDist().inv_cdf((1 + LEVEL) / 2))


def monte_carlo_errors(effective_draws: Any) -> tuple[Any, Any]:
    """The standard errors of a mean and of an interval's end, as shares of the interval's width.

    They are those of a normal posterior.
    """
    normal, tail = NormalDist(), (1 - LEVEL) / 2
    of_mean = standard_error(0, 1) / effective_draws**0.5
    return of_mean, of_mean * (tail * (1 - tail)) ** 0.5 / normal.pdf(normal.inv_cdf(tail))


def monte_carlo_stretch(effective_draws: Any) -> Any:
    """How much wider Monte Carlo error makes an interval whose draws are worth n independent ones.

    The posterior's centre and spread are known only as well as n draws can tell them. The interval
    that allows for this is the one that would hold a further draw: Student's t with n - 1 degrees
    of freedom, scaled by sqrt(1 + 1 / n). It is 2% wider at n = 100, 9% at 20 and 55% at 5.
    """
    from scipy.special import (
        ndtri,
        stdtrit,
    )  # SciPy is slow to import, and every command loads this

    draws, end = np.fmax(effective_draws, FEWEST_EFFECTIVE), (1 + LEVEL) / 2
    return stdtrit(draws - 1, end) / ndtri(end) * np.sqrt(1 + 1 / draws)


def wider_ends(table: Any, effective_draws: Any) -> dict[str, Any]:
    """A table's `lower` and `upper`, moved away from its `mean` by Monte Carlo error."""
    mean, stretch = table["mean"], monte_carlo_stretch(effective_draws)
    return {end: mean + (table[end] - mean) * stretch for end in ("lower", "upper")}


def normal_estimate(mean: float, error: float) -> dict[str, float]:
    """The `mean`, `lower` and `upper` of an estimate with that standard error."""
    reach = error / standard_error(-1, 1)
    return {"mean": mean, "lower": mean - reach, "upper": mean + reach}


def named(name: str, draws: np.ndarray) -> dict[str, np.ndarray]:
    """The mean as `name`, beside `name_lower` and `name_upper`."""
    return {name: draws.mean(axis=0)} | {f"{name}_{n}": v for n, v in interval(draws).items()}


def signs(table: Any) -> np.ndarray:
    """Of `lower` and `upper`: 1 or -1 where they lie on that side of zero, and otherwise 0."""
    return np.asarray(table["lower"] > 0, int) - np.asarray(table["upper"] < 0, int)


def by_chance(intervals: int) -> float:
    """How many of them a test at this level would call clear, were every true value zero."""
    return round((1 - LEVEL) * intervals, 9)
