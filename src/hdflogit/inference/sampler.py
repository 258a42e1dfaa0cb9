"""What a chain needs of a sampler."""

from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import jax
import numpy as np

Arrays = dict[str, np.ndarray]
STATISTIC = "statistic."
GENERATOR = "philox4x32"  # JAX's default takes several times as long to compile


class Sampler(Protocol):
    """A state is a tree of arrays that holds everything, with its iteration count as `i`.

    All but `init` are pure. They take `data` as an argument, to keep it out of the compiled code.
    """

    data: Any
    state_shape: Any

    def init(self, key: jax.Array, tick: Callable[[], None]) -> Any:
        """A random start. Calls `tick` after each step of any warm start."""

    def step(self, data: Any, state: Any) -> Any: ...

    def fitness(self, state: Any) -> jax.Array:
        """Finite unless the data has broken the model."""

    def record(self, data: Any, state: Any) -> dict[str, jax.Array]:
        """The draw without its household-level sites, and statistics under ArviZ's names."""

    def record_households(self, data: Any, state: Any) -> dict[str, jax.Array]: ...


def compiled(function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
    """Compiles now, as chains that each met a cold cache would each compile for themselves."""
    return jax.jit(function).lower(*arguments).compile(_compiler_options())


@cache
def _compiler_options() -> dict[str, Any]:
    """XLA's older emitters compile many small loops sooner, and into faster code."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:  # a later XLA may lack them
        return {}
    return options
