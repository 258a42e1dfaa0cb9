"""The one form in which every model hands its coefficients to the likelihood."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from hdflogit.design.design import Design


class Coefficients(NamedTuple):
    """beta[i, s, t] = levels[i, s] + sum_l softplus(weights[l, i, s]) factor_l(t) + paths[s, i, t]

    The factors are those in `shared`, then those in `own`. A part that a model lacks is empty.
    A model with a `trend` adds that, and its weights are signed: they pass through no softplus.
    A coefficient that the design gives a sign is then `linked`.
    """

    levels: jax.Array  # [household, coefficient]
    weights: jax.Array  # [factor, household, coefficient]
    shared: jax.Array  # [category, factor, period]: global and category factors
    own: jax.Array  # [factor, household, period]: individual factors
    paths: jax.Array  # [coefficient, household, period]
    trend: jax.Array  # [coefficient, period]

    @classmethod
    def zero(cls, design: Design) -> "Coefficients":
        households, periods = len(design.households), len(design.train_periods)
        return cls(
            levels=jnp.zeros((households, design.size)),
            weights=jnp.zeros((0, households, design.size)),
            shared=jnp.zeros((len(design.categories), 0, periods)),
            own=jnp.zeros((0, households, periods)),
            paths=jnp.zeros((0, households, periods)),
            trend=jnp.zeros((0, periods)),
        )

    @property
    def omega(self) -> jax.Array:
        return omega_of(self.weights, self.trend)

    def at(
        self, category: ArrayLike, household: ArrayLike, coefficient: ArrayLike, period: ArrayLike
    ) -> jax.Array:
        """beta at index arrays of equal rank that broadcast together."""
        beta = self.levels[household, coefficient]
        if len(self.weights):
            shared = jnp.moveaxis(self.shared, 1, 0)[:, category, period]
            factors = [*shared, *self.own[:, household, period]]
            for omega, factor in zip(self.omega, factors, strict=True):
                beta = beta + omega[household, coefficient] * factor
        if len(self.paths):
            beta = beta + self.paths[coefficient, household, period]
        if len(self.trend):
            beta = beta + self.trend[coefficient, period]
        return beta

    def check_shapes(self, households: int, categories: int, size: int, periods: int) -> None:
        shared, own = self.shared.shape[1], len(self.own)
        expected = [
            (households, size),
            (shared + own, households, size),
            (categories, shared, periods),
            (own, households, periods),
            (size if len(self.paths) else 0, households, periods),
            (size if len(self.trend) and not len(self.paths) else 0, periods),
        ]
        actual = [part.shape for part in self]
        if actual != expected:
            raise ValueError(f"coefficients have shapes {actual}, but the data needs {expected}")


def linked(latent: Any, sign: Any, xp: ModuleType = jnp) -> Any:
    """It has that sign, and rises with the latent value, which it nears far from zero."""
    if xp is jnp:
        return sign * jnp.logaddexp(0, sign * latent)
    # NumPy's logaddexp takes one number at a time.
    return sign * (xp.maximum(sign * latent, 0) + xp.log1p(xp.exp(-abs(latent))))


def omega_of(weights: jax.Array, trend: jax.Array) -> jax.Array:
    return weights if len(trend) else jax.nn.softplus(weights)


Likelihood = Callable[[Coefficients], jax.Array]
