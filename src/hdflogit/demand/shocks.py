"""What moves a week's sales for all households at once, and is in none of the model's terms.

Weather, a rival store's leaflet or an unrecorded display do not average out over a panel. They show
as gaps between the units that were bought and those that the model expected. Each relative gap is
taken as the sum of a level that changes slowly, a shock of that week alone, an error in the size of
any deal, and the chance of who happened to buy. A Kalman filter follows the level.
"""

from typing import NamedTuple

import numpy as np

# The gaps are few, so the sizes of their parts are not estimated but averaged over, each with the
# weight of its likelihood. These are the medians of their log-normal priors.
LEVEL_SD, WEEK_SD, DEAL_SD, HALF_LIFE_DAYS = 0.07, 0.07, 0.2, 70
PRIOR_SPREAD, PRIOR_DRAWS = 0.8, 1024
LEAST_LEVEL, TINY = 0.1, 1e-9


class Gaps(NamedTuple):
    """Each is [week, series], of series that share the sizes of their shocks."""

    relative: np.ndarray  # observed over expected, less 1
    variance: np.ndarray  # of that by chance, and infinite where nothing was expected
    deal: np.ndarray  # the log of the expected units a trip, over their usual level


def future_shocks(
    past: Gaps, deal: np.ndarray, week_days: float, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For the weeks that follow, whose `deal` is [week, series]: the level, and draws around it.

    The level is [week, series], and the draws are [draw, week, series] with a mean of zero. Both
    are relative to the expected units.
    """
    medians = np.array([LEVEL_SD, WEEK_SD, DEAL_SD, HALF_LIFE_DAYS / week_days])[:, None, None]
    sizes = medians * np.exp(PRIOR_SPREAD * rng.standard_normal((len(medians), PRIOR_DRAWS, 1)))
    level_sd, week_sd, deal_sd, half_life = sizes
    lasting = 0.5 ** (1 / half_life)
    mean, variance = np.zeros((PRIOR_DRAWS, deal.shape[1])), level_sd**2
    log_weight = np.zeros(PRIOR_DRAWS)
    for gap, by_chance, its_deal in zip(*past, strict=True):
        mean, variance = lasting * mean, level_sd**2 + lasting**2 * (variance - level_sd**2)
        total = variance + week_sd**2 + (deal_sd * its_deal) ** 2 + by_chance
        seen = np.isfinite(by_chance)
        log_weight -= 0.5 * (np.log(total) + (gap - mean) ** 2 / total)[:, seen].sum(axis=1)
        mean, variance = mean + variance / total * (gap - mean), variance * (1 - variance / total)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    steps = np.arange(1, len(deal) + 1)[:, None, None]
    level = (weight[:, None] * mean * lasting**steps).sum(axis=1)

    kept = rng.choice(PRIOR_DRAWS, draws, p=weight)
    level_sd, week_sd, deal_sd, lasting = (part[kept] for part in (*sizes[:3], lasting))
    state = mean[kept] + np.sqrt(variance[kept]) * rng.standard_normal(mean[kept].shape)
    # A model that misjudges a deal does so in each of its weeks.
    deal_error, shocks = deal_sd * rng.standard_normal(state.shape), []
    for its_deal in deal:
        moved, passing = rng.standard_normal((2, *state.shape))
        state = lasting * state + level_sd * np.sqrt(1 - lasting**2) * moved
        shocks.append(state + week_sd * passing + deal_error * its_deal)
    return level, np.stack(shocks, axis=1) - level


def as_factors(level: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Positive factors [draw, ...] with a mean of 1 + `level`, and about the shocks' spread."""
    centre = np.maximum(1 + level, LEAST_LEVEL)
    factors = np.exp(shocks / np.maximum(centre, 1))
    return centre * factors / factors.mean(axis=0)


def gaps_between(
    observed: np.ndarray, expected: np.ndarray, variance: np.ndarray, deal: np.ndarray
) -> Gaps:
    """`variance` is that of the observed units by chance alone."""
    seen, scale = expected > TINY, np.maximum(expected, TINY)
    relative = np.where(seen, observed / scale - 1, 0)
    return Gaps(relative, np.where(seen, variance / scale**2, np.inf), deal)


def counts(
    mean: np.ndarray, dispersion: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """Whole units with that mean, and `dispersion` times it as their variance, or at least once."""
    excess = np.maximum(dispersion - 1, TINY)
    return rng.poisson(rng.gamma(mean / excess, excess))
