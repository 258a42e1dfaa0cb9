"""Mean-field variational steps that give NUTS its starting point and its diagonal metric.

They only set the sampler up. Every reported draw comes from NUTS on the exact posterior. The steps
are Adam's, and run in NumPy, so that they need no compiled program but the density's own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

FIRST_RATE, LAST_RATE = 0.1, 0.005
FIRST_SCALE = 0.1
GRADIENT_MEMORY, SQUARE_MEMORY = 0.9, 0.95


def warm_start(
    energy_and_gradient: Callable[[np.ndarray], tuple[Any, Any]],
    start: np.ndarray,
    steps: int,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray]:
    """A draw from the fitted approximation, and its variances. Calls `tick` after each step."""
    fitted = np.stack([start, np.full_like(start, np.log(FIRST_SCALE))])  # means, and log SDs
    gradients, squares, taken = np.zeros_like(fitted), np.zeros_like(fitted), 0
    for _ in range(steps):
        deviation = np.exp(fitted[1]) * rng.standard_normal(len(start))
        energy, slope = map(np.asarray, energy_and_gradient(fitted[0] + deviation))
        if np.isfinite(energy) and np.isfinite(slope).all():
            rate, taken = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (taken / steps), taken + 1
            gradient = np.stack([slope, slope * deviation - 1])  # of the negative ELBO
            gradients += (1 - GRADIENT_MEMORY) * (gradient - gradients)
            squares += (1 - SQUARE_MEMORY) * (gradient**2 - squares)
            size = np.sqrt(squares / (1 - SQUARE_MEMORY**taken)) + np.finfo(np.float32).eps
            fitted -= rate * gradients / (1 - GRADIENT_MEMORY**taken) / size
        tick()
    sd = np.exp(fitted[1])
    return rng.normal(fitted[0], sd), sd**2
