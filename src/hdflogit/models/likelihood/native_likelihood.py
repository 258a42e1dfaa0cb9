"""The native likelihood as a differentiable JAX function."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models.coefficients import Coefficients, Link
from hdflogit.models.likelihood.tiles import Tiles
from hdflogit.native.library import INSTRUCTION_SETS, ROUTINES, TARGET


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NativeLikelihood:
    tiles: Tiles
    covariates: int = field(metadata={"static": True})
    # Households, categories, coefficients and periods: the kernel trusts them blindly.
    sizes: tuple[int, int, int, int] = field(metadata={"static": True})
    instruction_set: str = field(metadata={"static": True})
    weights: np.ndarray | None = None  # [household]; only for coefficients that are all levels

    def __call__(self, coefficients: Coefficients) -> jax.Array:
        coefficients.check_shapes(*self.sizes)
        return _log_likelihood(self, coefficients)

    def by_household(self, coefficients: Coefficients) -> jax.Array:
        """The log-likelihoods, with no gradient."""
        coefficients.check_shapes(*self.sizes)
        each = _evaluate(self, coefficients)[-2]
        return each if self.weights is None else each * self.weights

    def run(
        self,
        routine: str,
        link: Link,
        arguments: Sequence[jax.Array],
        results: Sequence[jax.ShapeDtypeStruct],
    ) -> Sequence[jax.Array]:
        """Calls a routine of handler.cpp. The last result holds its sums over households."""
        return jax.ffi.ffi_call(TARGET, results, vmap_method="sequential")(
            *self.tiles,
            *arguments,
            routine=np.int64(ROUTINES.index(routine)),
            instruction_set=np.int64(INSTRUCTION_SETS.index(self.instruction_set)),
            covariates=np.int64(self.covariates),
            softplus=np.int64(link is Link.SOFTPLUS),
        )


def results_of(dtype: str, *shapes: tuple[int, ...]) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]


def _evaluate(likelihood: NativeLikelihood, c: Coefficients) -> Sequence[jax.Array]:
    shapes = [c.levels.shape, c.weights.shape, c.individual.shape, c.paths.shape]
    shapes += [c.levels.shape[:1], (1 + c.shared.size + c.trend.size,)]
    arguments = [jnp.asarray(part, jnp.float64) for part in jax.tree.leaves(c)]
    return likelihood.run("likelihood", c.link, arguments, results_of("float64", *shapes))


def _value_and_gradient(
    likelihood: NativeLikelihood, c: Coefficients
) -> tuple[jax.Array, Coefficients]:
    (levels, weights, individual, paths, each, sums), end = (
        _evaluate(likelihood, c),
        1 + c.shared.size,
    )
    shared, trend = sums[1:end].reshape(c.shared.shape), sums[end:].reshape(c.trend.shape)
    if likelihood.weights is not None:
        assert not any(part.size for part in jax.tree.leaves(c)[1:])
        return each @ likelihood.weights, c._replace(levels=levels * likelihood.weights[:, None])
    return sums[0], Coefficients(levels, weights, shared, individual, paths, trend, c.link)


@jax.custom_vjp
def _log_likelihood(likelihood: NativeLikelihood, coefficients: Coefficients) -> jax.Array:
    return _value_and_gradient(likelihood, coefficients)[0]


def _pull_back(gradient: Coefficients, cotangent: jax.Array) -> tuple[None, Coefficients]:
    return None, jax.tree.map(lambda part: cotangent * part, gradient)


_log_likelihood.defvjp(_value_and_gradient, _pull_back)
