"""A quick logit with household effects, from which the design takes what it cannot be told.

    utility_ij = features_j @ beta + u_ij,    u_ij ~ N(0, variance)

The effects are integrated out by Laplace's method. Without them, a household's earlier purchases
would stand in for its lasting tastes. Nothing here is random, and no result is reported.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_softmax

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices

MOST_VALUES = 4_000_000  # in an array of a category's occasions, brands and features
MOST_STEPS, LONGEST_STEP, TOLERANCE = 40, 1.5, 0.003
LEAST_GAIN = 0.05  # in the log likelihood, for another step to be worth taking
BETA_VARIANCE = 25.0  # of a prior that keeps separated and collinear features finite
PRIOR_EFFECTS = 4.0  # the variance is drawn towards 1, as by this many known effects


class Pilot(NamedTuple):
    beta: np.ndarray  # [feature]
    # All brands share it. With one for each, Laplace's method sends a rare brand's to infinity.
    variance: float
    effects: np.ndarray  # [household, brand], for the households that have an occasion
    log_evidence: float


def features_of(choices: Choices, design: Design, category: int) -> np.ndarray:
    """[occasion, brand, feature]: the slopes' terms, and then a dummy for each intercept.

    Terms of the offers are standardised, so that their units do not matter.
    """
    x, coded = choices.x.copy(), design.categories[category]
    offers = x[..., : x.shape[2] - len(design.from_purchases)]
    offered = offers[choices.available]
    spread = offered.std(axis=0)
    is_varying = spread > 1e-9 * np.abs(offered).max(axis=0, initial=0)
    offers[...] = (offers - offered.mean(axis=0)) / np.where(is_varying, spread, np.inf)
    dummies = np.eye(len(coded.brands))[:, coded.first_intercept :]
    return np.dstack([x, np.broadcast_to(dummies, (len(x), *dummies.shape))])


def sampled_occasions(choices: Choices, features: np.ndarray) -> np.ndarray:
    """Those of evenly spaced households, if all would take long."""
    spacing = -(-_values(features) // MOST_VALUES)
    return np.flatnonzero(np.unique(choices.household, return_inverse=True)[1] % spacing == 0)


def fit_pilot(choices: Choices, features: np.ndarray, start: Pilot | None = None) -> Pilot:
    """Maximises the marginal likelihood, from a `start` for the same occasions if there is one."""
    panel = _Panel(choices)
    best = start or Pilot(np.zeros(features.shape[2]), 1.0, panel.no_effects(), 0.0)
    best, step = best._replace(log_evidence=-np.inf), np.zeros(len(best.beta) + 1)
    for _ in range(MOST_STEPS):
        beta, variance = best.beta + step[:-1], best.variance * np.exp(step[-1])
        mode = panel.mode(features @ beta, variance, best.effects)
        penalty = PRIOR_EFFECTS * (np.log(variance) + 1 / variance) + beta @ beta / BETA_VARIANCE
        tried = Pilot(beta, variance, mode.effects, mode.log_evidence - penalty / 2)
        if tried.log_evidence < best.log_evidence - LEAST_GAIN:
            step = step / 2
            continue
        best, (gradient, information) = tried, _slope_and_curvature(panel, features, tried, mode)
        step = _shortened(np.linalg.solve(information, gradient))
        if (gain := gradient @ step / 2) < LEAST_GAIN:
            return best._replace(log_evidence=best.log_evidence + gain)
    return best


def expected_choices(choices: Choices, features: np.ndarray) -> np.ndarray:
    """[occasion, brand]: a pilot's probabilities, at each household's most likely effects."""
    some = sampled_occasions(choices, features)
    pilot = fit_pilot(choices.take(some), features[some])
    blocks = []
    for rows in _blocks(choices, features):
        panel, utilities = _Panel(choices.take(rows)), features[rows] @ pilot.beta
        blocks.append(panel.mode(utilities, pilot.variance, panel.no_effects()).probabilities)
    return np.concatenate(blocks)


class _Mode(NamedTuple):
    effects: np.ndarray  # [household, brand]
    covariance: np.ndarray  # [household, brand, brand]
    probabilities: np.ndarray  # [occasion, brand]
    log_evidence: float


class _Panel:
    """A category's occasions, grouped by household."""

    def __init__(self, choices: Choices) -> None:
        _, self._firsts, self.owner = np.unique(choices.household, True, True)
        self.chosen = np.eye(choices.available.shape[1])[choices.chosen]
        self._available = choices.available

    def no_effects(self) -> np.ndarray:
        return np.zeros((len(self._firsts), self.chosen.shape[1]))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each household's occasions."""
        return np.add.reduceat(values, self._firsts)

    def mode(self, utilities: np.ndarray, variance: float, effects: np.ndarray) -> _Mode:
        """Every household's most likely effects, by Newton's method from those that are given."""
        utilities = np.where(self._available, utilities, -np.inf)
        for _ in range(MOST_STEPS):
            log_p = log_softmax(utilities + effects[self.owner], axis=1)
            p = np.exp(log_p)
            precision = (self.sums(p) + 1 / variance)[..., None] * np.eye(p.shape[1])
            precision -= self.sums(p[:, :, None] * p[:, None])
            covariance = np.linalg.inv(precision)
            step = _times(covariance, self.sums(self.chosen - p) - effects / variance)
            if np.abs(step).max() < TOLERANCE:
                break
            effects = effects + _shortened(step)
        volume = np.linalg.slogdet(precision * variance)[1].sum()
        evidence = log_p[self.chosen > 0].sum() - ((effects**2 / variance).sum() + volume) / 2
        return _Mode(effects, covariance, p, evidence)


def _slope_and_curvature(
    panel: _Panel, features: np.ndarray, pilot: Pilot, mode: _Mode
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of the log evidence and roughly its information, in beta and log variance."""
    p, covariance, (beta, variance, effects, _) = mode.probabilities, mode.covariance, pilot
    # Laplace's volume depends on the utilities. Leaving that out would bias the effect of earlier
    # purchases downwards, as fixed effects do.
    bend = covariance.diagonal(axis1=1, axis2=2)[panel.owner]
    bend = bend - 2 * _times(covariance[panel.owner], p)
    bend = p * (bend - (p * bend).sum(axis=1, keepdims=True))
    pull = _times(covariance, panel.sums(bend))

    weighted = p[..., None] * (features - p[:, None] @ features)
    cross = panel.sums(weighted)
    of_beta = np.tensordot(panel.chosen - p - bend / 2, features, 2)
    of_beta += np.tensordot(pull, cross, 2) / 2 - beta / BETA_VARIANCE
    information = _gram(features, weighted) - _gram(cross, covariance @ cross)

    learnt = np.eye(p.shape[1]) - covariance / variance
    squares = (effects * (effects - pull)).sum() + PRIOR_EFFECTS
    of_variance = (squares / variance - np.einsum("nii->", learnt) - PRIOR_EFFECTS) / 2
    return np.append(of_beta, of_variance), block_diag(
        information + np.eye(len(beta)) / BETA_VARIANCE, ((learnt**2).sum() + PRIOR_EFFECTS) / 2
    )


def _blocks(choices: Choices, features: np.ndarray) -> Iterator[np.ndarray]:
    """The occasions of whole households, few enough for the memory."""
    first = np.searchsorted(choices.household, choices.household)
    block = first * _values(features[:1]) // MOST_VALUES
    yield from np.split(np.arange(len(block)), np.flatnonzero(np.diff(block)) + 1)


def _values(features: np.ndarray) -> int:
    occasions, brands, size = features.shape
    return occasions * brands * max(brands, size)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _gram(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.tensordot(first, second, ([0, 1], [0, 1]))


def _shortened(step: np.ndarray) -> np.ndarray:
    """Newton's method overshoots where probabilities are near 0 or 1."""
    longest = np.abs(step).max(axis=-1, keepdims=True)
    return step * LONGEST_STEP / np.maximum(longest, LONGEST_STEP)
