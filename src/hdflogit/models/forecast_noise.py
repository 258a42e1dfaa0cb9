"""The randomness with which a stored fit's paths are continued into later periods."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ForecastNoise:
    """White noise for the holdout periods, for some households in one category.

    Each path has its own stream, so it is the same in whichever block it is asked for.
    """

    seed: int
    category: int
    households: np.ndarray
    draws: int
    horizon: int
    term: int = 0  # terms of one model that draw on the same streams must differ in this

    def shared(self, paths: int, *, across_categories: bool) -> np.ndarray:
        """Noise [draw, path, period] that is the same for every household."""
        return self._stream(paths, across_categories, 0)

    def per_household(self, paths: int, *, across_categories: bool) -> np.ndarray:
        """Noise [draw, path, household, period]."""
        streams = [self._stream(paths, across_categories, 1 + int(i)) for i in self.households]
        return np.stack(streams, axis=2)

    def _stream(self, paths: int, across_categories: bool, owner: int) -> np.ndarray:
        rng = np.random.default_rng(
            [self.seed, 0 if across_categories else 1 + self.category, owner]
            + [self.term] * bool(self.term)
        )
        return rng.standard_normal((self.horizon, self.draws, paths)).transpose(1, 2, 0)
