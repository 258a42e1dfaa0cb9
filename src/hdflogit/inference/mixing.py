"""Rank-normalised R-hat, and bulk and tail ESS, as Vehtari and others (2021) define them.

They equal ArviZ's, and a test holds them to it. ArviZ takes one quantity at a time, which for the
thousands of a fit costs a tenth of a study's time.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from hdflogit.inference.devices import array_threads
from hdflogit.support.grades import USABLE_ESS, USABLE_RHAT

TAILS = (0.05, 0.95)
VALUES_IN_CACHE = 2**17


class Mixing(NamedTuple):
    """By quantity."""

    rhat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "Mixing":
        """From [chain, draw, quantity]. One chain has no R-hat, and nor has one that is stuck."""
        count = min(draws.shape[2], -(-draws.size // VALUES_IN_CACHE))
        with array_threads() as pool:
            return cls.joined(pool.map(_mixing, np.array_split(draws.transpose(2, 0, 1), count)))

    @classmethod
    def joined(cls, parts: Iterable["Mixing"]) -> "Mixing":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def ess(self) -> np.ndarray:
        return np.minimum(self.ess_bulk, self.ess_tail)

    def share_within(self, rhat: float = USABLE_RHAT, ess: float = USABLE_ESS) -> float:
        return float(np.mean((self.rhat <= rhat) & (self.ess >= ess)))


@np.errstate(divide="ignore", invalid="ignore")
def _mixing(draws: np.ndarray) -> Mixing:
    """From here on, draws are [quantity, chain, draw]."""
    draws, half = np.ascontiguousarray(draws, float), draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    folded = abs(split - np.median(split, axis=(1, 2), keepdims=True))
    bulk = _normal_scores(split)
    rhat = np.fmax(_rhat(bulk), _rhat(_normal_scores(folded)))
    ends = np.quantile(draws, TAILS, axis=(1, 2), keepdims=True)
    tail = np.min([_ess((split <= end).astype(float)) for end in ends], axis=0)
    return Mixing(rhat if draws.shape[1] > 1 else np.full_like(rhat, np.nan), _ess(bulk), tail)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Ties share their mean rank. SciPy's rankdata would take a second to import."""
    flat = draws.reshape(len(draws), -1)
    order, count = flat.argsort(axis=1), flat.shape[1]
    ordered = np.take_along_axis(flat, order, axis=1)
    starts = np.flatnonzero(np.diff(ordered, axis=1, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=flat.size)
    by_half_rank = ndtri((np.arange(2 * count) / 2 + 1 - 3 / 8) / (count + 1 / 4))
    scores = by_half_rank[np.repeat(2 * (starts % count) + lengths - 1, lengths)]
    result = np.empty_like(flat)
    np.put_along_axis(result, order, scores.reshape(flat.shape), axis=1)
    return np.where(np.isnan(ordered[:, -1:]), np.nan, result).reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and over all of them."""
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    return within, within * (1 - 1 / draws.shape[2]) + between


def _rhat(draws: np.ndarray) -> np.ndarray:
    within, overall = _variances(draws)
    return np.sqrt(overall / within)


def _ess(draws: np.ndarray) -> np.ndarray:
    """Sums pairs of autocorrelations while they stay positive, and lets none exceed the last."""
    _, chains, length = draws.shape
    padded = next_fast_len(2 * length, real=True)
    waves = rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    covariance = irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded)[:, :length] / length
    within, overall = _variances(draws)
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1

    count = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    counted = np.logical_and.accumulate(pairs > 0, axis=1) & (np.arange(count) < count - 1)
    end = np.arange(len(draws)), counted.sum(axis=1)
    last = np.where(pairs[end] >= 0, even[end], np.maximum(even[end], 0))
    time = 2 * np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=counted) + last - 1
    total = chains * length
    return np.where(overall == 0, total, total / np.maximum(time, 1 / np.log10(total)))
