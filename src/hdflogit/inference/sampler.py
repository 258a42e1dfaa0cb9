"""What a chain needs of a sampler."""

from collections.abc import Callable
from typing import Any, Protocol

import jax
import numpy as np

from hdflogit.inference.cells import Cells

Arrays = dict[str, np.ndarray]
STATISTIC = "statistic."


class Sampler(Protocol):
    """A state is a tree of arrays that holds everything, with its iteration count as `i`.

    All but `init` are pure. They take `data` as an argument, to keep it out of the compiled code.
    """

    data: Any
    state_shape: Any
    cells: Cells  # a draw records beta at these, and then at any that pad them

    def init(self, key: jax.Array, tick: Callable[[], None]) -> Any:
        """A random start. Calls `tick` after each step of any warm start."""

    def step(self, data: Any, state: Any) -> Any: ...

    def fitness(self, state: Any) -> jax.Array:
        """Finite unless the data has broken the model."""

    def record(self, data: Any, state: Any) -> dict[str, jax.Array]:
        """The draw without its household-level sites, and statistics under ArviZ's names."""

    def record_households(self, data: Any, state: Any) -> dict[str, jax.Array]: ...
