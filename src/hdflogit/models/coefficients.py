"""The one form in which every model hands its coefficients to the likelihood."""

from collections.abc import Callable
from enum import Enum
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from hdflogit.design.design import Design


@jax.tree_util.register_static
class Link(Enum):
    """What the households' weights pass through before they multiply the factors."""

    IDENTITY, SOFTPLUS = range(2)

    def __call__(self, weights: jax.Array) -> jax.Array:
        return jax.nn.softplus(weights) if self is Link.SOFTPLUS else weights


class Coefficients(NamedTuple):
    """Every household's coefficients in every training period, in parts that are seldom summed:

    beta[i, s, t] = levels[i, s] + sum over l of link(weights[l, i, s]) * factor_l(t)
                    + paths[s, i, t] or trend[s, t]

    The factors are those in `shared`, then those in `individual`. A part that a model lacks is
    empty. A coefficient that the design gives a sign is then `linked`.
    """

    levels: jax.Array  # [household, coefficient]
    weights: jax.Array  # [factor, household, coefficient]
    shared: jax.Array  # [category, factor, period]: global and category factors
    individual: jax.Array  # [factor, household, period]
    paths: jax.Array  # [coefficient, household, period]
    trend: jax.Array  # [coefficient, period]
    link: Link

    @classmethod
    def zero(cls, design: Design, link: Link = Link.IDENTITY) -> "Coefficients":
        households, periods = len(design.households), len(design.train_periods)
        return cls(
            levels=jnp.zeros((households, design.size)),
            weights=jnp.zeros((0, households, design.size)),
            shared=jnp.zeros((len(design.categories), 0, periods)),
            individual=jnp.zeros((0, households, periods)),
            paths=jnp.zeros((0, households, periods)),
            trend=jnp.zeros((0, periods)),
            link=link,
        )

    @property
    def omega(self) -> jax.Array:
        return self.link(self.weights)

    def at(
        self, category: ArrayLike, household: ArrayLike, coefficient: ArrayLike, period: ArrayLike
    ) -> jax.Array:
        """beta at index arrays of equal rank that broadcast together."""
        beta = self.levels[household, coefficient]
        if len(self.weights):
            shared = jnp.moveaxis(self.shared, 1, 0)[:, category, period]
            factors = [*shared, *self.individual[:, household, period]]
            for omega, factor in zip(self.omega, factors, strict=True):
                beta = beta + omega[household, coefficient] * factor
        if len(self.paths):
            beta = beta + self.paths[coefficient, household, period]
        if len(self.trend):
            beta = beta + self.trend[coefficient, period]
        return beta

    def check_shapes(self, households: int, categories: int, size: int, periods: int) -> None:
        shared, individual = self.shared.shape[1], len(self.individual)
        expected = [
            (households, size),
            (shared + individual, households, size),
            (categories, shared, periods),
            (individual, households, periods),
            (size if len(self.paths) else 0, households, periods),
            (size if len(self.trend) and not len(self.paths) else 0, periods),
        ]
        actual = [part.shape for part in jax.tree.leaves(self)]
        if actual != expected:
            raise ValueError(f"coefficients have shapes {actual}, but the data needs {expected}")


def linked(latent: Any, sign: Any, xp: ModuleType = jnp) -> Any:
    """The coefficient sign * softplus(sign * latent), which nears `latent` far from zero."""
    if xp is jnp:
        return sign * jnp.logaddexp(0, sign * latent)
    # NumPy's logaddexp takes one number at a time.
    return sign * (xp.maximum(sign * latent, 0) + xp.log1p(xp.exp(-abs(latent))))


def weighted_factors(omega: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Stored weights [draw, coefficient, household, factor] times factors [draw, factor, period].

    It is one large product for each draw, and returns [draw, coefficient, household, period].
    """
    product = omega.reshape(len(omega), -1, omega.shape[-1]) @ theta
    return product.reshape(*omega.shape[:3], theta.shape[-1])


Likelihood = Callable[[Coefficients], jax.Array]
