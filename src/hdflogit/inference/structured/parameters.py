"""The forms in which the sampler passes around the parameters that households share."""

from typing import Any

import jax

Parameters = dict[str, Any]  # by name, the parameters that households share
Point = dict[str, Any]  # the same in coordinates that are unconstrained and nearly uncorrelated
Sites = dict[str, jax.Array]
LogDensities = list[jax.Array]  # of any shapes; all their entries add up
# In a point, this name may hold a rotation [row, row] of the first rows of the weights' noise.
ROTATION = "rotation"
