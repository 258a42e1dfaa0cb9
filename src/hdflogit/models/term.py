"""What every term provides: its priors, its part of the coefficients, and its forecast."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import numpy as np
from numpyro.distributions import Distribution, Normal

from hdflogit.design.design import Design
from hdflogit.design.kinds import Kinds
from hdflogit.design.traits import Regressors
from hdflogit.models.coefficients import Link
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.linked import Linking
from hdflogit.models.random_effects import RandomEffects, sample_array
from hdflogit.support.settings import ModelSpec, Series

Draws = Mapping[str, np.ndarray]  # by site, with the draw as the first dimension
Places = slice | list[int]  # among the design's periods
EVERY = slice(None)
PAPER_SD = math.sqrt(5)  # the paper gives variances of 5, and NumPyro takes standard deviations
PAPER_CONCENTRATION = 2.0


class Constant(NamedTuple):
    """A number in a prior, which the user may set."""

    default: float
    meaning: str


def linking_constants(name: str) -> dict[str, Constant]:
    """Those that a linked covariance adds to the random effects of that name."""
    return {
        f"tau_{name}_spread": Constant(0.5, "SD of the log scales around their pool's median"),
        f"loading_{name}_sd": Constant(0.6, "SD of the normal prior on a kind's mean loading"),
        f"loading_{name}_spread": Constant(0.3, "SD of the loadings around their kind's mean"),
    }


class Contribution(NamedTuple):
    """What a term adds to the coefficients. `Coefficients` gives the parts' shapes.

    `population` is the mean of all that over households: [coefficient] or [coefficient, period].
    """

    population: jax.Array | None = None
    levels: jax.Array | None = None
    weights: jax.Array | None = None
    shared: jax.Array | None = None
    individual: jax.Array | None = None
    paths: jax.Array | None = None
    trend: jax.Array | None = None


class ModelInputs(Protocol):
    """What a term may read of the `Model` that holds it, which documents each."""

    design: Design
    spec: ModelSpec
    series: Series
    fitted_periods: tuple[int, ...]
    regressors: Regressors

    @property
    def linked_kinds(self) -> Kinds: ...

    @property
    def common_kinds(self) -> Kinds: ...


class Term(ABC):
    """One summand of the coefficients. docs/internals.md shows how to write one."""

    # The numbers in its priors, by the names under which the user sets them.
    constants: ClassVar[dict[str, Constant]]
    # The sites that a fit stores, with their dimensions. The coefficient comes first.
    stored: ClassVar[dict[str, tuple[str, ...]]]
    # Whether it leaves the categories independent. If all terms do, they are sampled apart.
    by_category: ClassVar[bool] = False
    # What the households' weights on its factors pass through, if it has any.
    link: ClassVar[Link] = Link.IDENTITY

    def __init__(self, model: ModelInputs) -> None:
        self.model, self.design, self.spec = model, model.design, model.spec

    def constant(self, name: str) -> float:
        """The user's value for one of `constants`, or else its default."""
        return self.spec.priors.get(name, self.constants[name].default)

    def unused_constants(self) -> set[str]:
        """Those of `constants` whose prior this fit's settings leave out of the model."""
        return set()

    def linking(self, name: str) -> Linking | None:
        """The priors under `linking_constants(name)`, if this fit's covariances are linked."""
        if not self.spec.is_linked:
            return None
        spreads = (Normal(0, self.constant(constant)) for constant in linking_constants(name))
        return Linking(self.model.linked_kinds, *spreads)

    def unused_in_linking(self, name: str) -> set[str]:
        """Those of `linking_constants(name)` that this fit has no use for."""
        spread, *of_loadings = linking_constants(name)
        if not self.spec.is_linked:
            return {spread, *of_loadings}
        return set() if any(e.has_scores for e in self.random_effects()) else set(of_loadings)

    def priors(self) -> dict[str, Distribution]:
        """By site, the prior of each entry of a parameter that households share.

        Both samplers and the sensitivity analysis evaluate these. The priors of means and
        covariances across households lie in `random_effects` instead.
        """
        return {}

    def random_effects(self) -> list[RandomEffects]:
        """The vectors over all coefficients that each household draws from a normal."""
        return []

    @property
    def household_paths(self) -> int:
        """How many Gaussian processes over time each household has to itself."""
        return 0

    @property
    def is_centred(self) -> bool:
        """Whether its paths have mean zero over the training periods, which takes two periods."""
        return False

    def draw(self, site: str, *shape: int) -> jax.Array:
        """Samples an array of that shape, with independent entries, from one of `priors`."""
        return sample_array(site, self.priors()[site], *shape)

    @abstractmethod
    def sample(self) -> Contribution:
        """The term's NumPyro program, over the training periods."""

    @abstractmethod
    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        """Rebuilds the term from stored draws, as [draw, household, coefficient, period].

        `draws` holds the stored sites, cut to one category and some households. `periods` may lie
        in the holdout. A dimension that the term does not vary over may have size 1.
        """

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        """The sites that are paths of all households, continued as `beta` continues them."""
        return {}

    def sampled_value(self, site: str, draws: Draws) -> Any:
        """The draws of one of `priors`. Override it where a fit stores a transform of them."""
        return draws[site]
