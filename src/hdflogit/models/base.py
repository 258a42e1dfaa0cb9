"""What every model provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import numpyro

from hdflogit.models.coefficients import Coefficients, Likelihood
from hdflogit.panel.design import Design
from hdflogit.support.settings import ModelSpec

Draws = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Model(ABC):
    design: Design
    spec: ModelSpec
    # Paths are centred over these. They are the design's training periods, unless the design is
    # of new purchases that reach beyond the fit's.
    fitted_periods: tuple[int, ...]

    # The sites that a fit stores, with their dimensions. The coefficient comes first.
    stored: ClassVar[dict[str, tuple[str, ...]]]
    # Whether the posterior is a product over categories, which are then sampled apart.
    by_category: ClassVar[bool] = False

    def __call__(self, likelihood: Likelihood) -> Coefficients:
        """The NumPyro program."""
        coefficients = self.prior()
        log_likelihood = numpyro.deterministic("log_likelihood", likelihood(coefficients))
        numpyro.factor("choices", log_likelihood)
        return coefficients

    @abstractmethod
    def prior(self) -> Coefficients:
        """Samples every parameter, and records the population mean as `population`."""

    @abstractmethod
    def beta(self, draws: Draws, noise: "ForecastNoise") -> np.ndarray:
        """[draw, household, coefficient, period] in all of the design's periods.

        `draws` holds the stored sites, cut to one category and some households, each with the
        draw as its first dimension. A dimension that beta does not vary over may have size 1.
        """

    def shared_paths(self, draws: Draws, noise: "ForecastNoise") -> Draws:
        """The sites that are paths of all households, continued as `beta` continues them."""
        return {}


@dataclass(frozen=True)
class ForecastNoise:
    """White noise for the holdout periods.

    Each path has its own stream, so it is the same in whichever block it is asked for.
    """

    seed: int
    category: int
    households: np.ndarray
    draws: int
    horizon: int

    def shared(self, paths: int, *, across_categories: bool) -> np.ndarray:
        """[draw, path, period], the same for every household."""
        return self._stream(paths, across_categories, 0)

    def per_household(self, paths: int, *, across_categories: bool) -> np.ndarray:
        """[draw, path, household, period]"""
        streams = [self._stream(paths, across_categories, 1 + int(i)) for i in self.households]
        return np.stack(streams, axis=2)

    def _stream(self, paths: int, across_categories: bool, owner: int) -> np.ndarray:
        rng = np.random.default_rng(
            [self.seed, 0 if across_categories else 1 + self.category, owner]
        )
        return rng.standard_normal((self.horizon, self.draws, paths)).transpose(1, 2, 0)
