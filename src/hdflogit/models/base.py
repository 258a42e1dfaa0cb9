"""What every model provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import numpyro

from hdflogit.design.design import Design
from hdflogit.design.traits import Regressors
from hdflogit.models.coefficients import Coefficients, Likelihood, linked
from hdflogit.models.priors import TRAIT_SD, white_noise
from hdflogit.support.settings import ModelSpec

Draws = Mapping[str, np.ndarray]
Places = slice | list[int]  # among the design's periods
EVERY = slice(None)
# The regressors' effects on the latent scaled coefficients, and on the coefficients themselves.
TRAIT_SITES: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("Delta", "trait_effect"), ("coefficient", "trait")
)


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
    hierarchical: ClassVar[bool] = True

    @cached_property
    def regressors(self) -> Regressors:
        """A household's weight is one too. Otherwise a weighted mean would be shrunk towards the
        panel's plain one.
        """
        traits, weights = list(self.design.traits), self.design.weights
        if weights and self.hierarchical and weights.name not in [own.name for own in traits]:
            traits.append(weights)
        return Regressors.of(traits, len(self.design.households))

    @property
    def has_household_paths(self) -> bool:
        return False

    def __call__(self, likelihood: Likelihood) -> Coefficients:
        """The NumPyro program."""
        coefficients = self.prior()
        log_likelihood = numpyro.deterministic("log_likelihood", likelihood(coefficients))
        numpyro.factor("choices", log_likelihood)
        return coefficients

    def prior(self) -> Coefficients:
        """Samples every parameter."""
        coefficients = self.tastes()
        if not (count := len(self.regressors.names)):
            return coefficients
        delta = (
            TRAIT_SD * white_noise("Delta", self.design.size, count) * self.design.random[:, None]
        )
        numpyro.deterministic("Delta", delta)
        return coefficients._replace(levels=coefficients.levels + self.regressors.values @ delta.T)

    @abstractmethod
    def tastes(self) -> Coefficients:
        """All but the traits' part. Records the mean of the latent values as `population`."""

    def coefficients(
        self, draws: Draws, noise: "ForecastNoise", periods: Places = EVERY
    ) -> np.ndarray:
        """As `beta`, with traits, through any link, and with intercepts at offers of zero."""
        span = self.design.span(noise.category)
        beta, signs = self.beta(draws, noise, periods), self.design.signs[span]
        beta = beta if beta.flags.writeable else beta.copy()
        if "Delta" in draws:
            traits = self.regressors.values[noise.households].astype(beta.dtype)
            beta = beta + (traits @ draws["Delta"].mT)[..., None]
        for k in np.flatnonzero(signs):
            beta[:, :, k] = linked(beta[:, :, k], int(signs[k]), np)
            shifts = self.design.intercept_shifts()[span, span][:, k].astype(beta.dtype)
            for moved in np.flatnonzero(shifts):
                beta[:, :, moved] -= shifts[moved] * beta[:, :, k]
        return beta

    @abstractmethod
    def beta(self, draws: Draws, noise: "ForecastNoise", periods: Places = EVERY) -> np.ndarray:
        """[draw, household, coefficient, period]: `tastes`, continued through the holdout.

        `draws` holds the stored sites, cut to one category and some households, each with the
        draw as its first dimension. A dimension that beta does not vary over may have size 1.
        """

    def shared_paths(self, draws: Draws, noise: "ForecastNoise") -> Draws:
        """The sites that are paths of all households, continued as `beta` continues them."""
        return {}


def factor_sum(alpha: np.ndarray, omegas: list[np.ndarray], theta: np.ndarray) -> np.ndarray:
    """[draw, coefficient, household, period]: alpha + omega @ theta, for shared factors.

    It is one large product, with the level as the weight of a constant factor.
    """
    weights = np.concatenate([*omegas, alpha[..., None]], axis=-1)
    factors = np.pad(theta, [(0, 0), (0, 1), (0, 0)], constant_values=1).astype(weights.dtype)
    beta = weights.reshape(len(weights), -1, weights.shape[-1]) @ factors
    return beta.reshape(*alpha.shape, theta.shape[-1])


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
