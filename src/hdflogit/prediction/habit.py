"""Sets the habit with which simulated occasions are met."""

import numpy as np

from hdflogit.design.packing import Choices
from hdflogit.prediction.memory import Memory


def with_habits(choices: Choices, habit: np.ndarray) -> Choices:
    """`habit` is [occasion, brand]."""
    return Memory(has_habit=True).written(choices, habit.T)
