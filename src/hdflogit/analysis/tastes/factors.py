"""HDF's global factors, with their labels aligned between draws and chains."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.intervals import mean_and_interval

MOST_ROUNDS = 50


def alignment(theta: np.ndarray) -> np.ndarray:
    """For theta [draw, factor, period], each draw's order of factors that best matches the mean.

    Weights are positive, so no factor can flip its sign. A factor's level trades off against the
    households' levels, so only shapes are compared. The most variable factor comes first.
    """
    shapes = theta - theta.mean(axis=2, keepdims=True)
    reference = shapes[-1]
    for _ in range(MOST_ROUNDS):
        orders = np.array(
            [linear_sum_assignment(cdist(reference, draw, "sqeuclidean"))[1] for draw in shapes]
        )
        previous = reference
        reference = np.take_along_axis(shapes, orders[..., None], axis=1).mean(axis=0)
        if np.array_equal(reference, previous):
            break
    return orders[:, np.argsort(-reference.var(axis=1))]


def aligned_factors(fit: StoredFit) -> pd.DataFrame:
    """`factor, period, mean, lower, upper`, with forecasts in the holdout periods."""
    theta = fit.shared_paths(0)["theta"]
    orders = alignment(theta[..., : len(fit.design.train_periods)])
    index = pd.MultiIndex.from_product(
        [range(1, theta.shape[1] + 1), fit.design.periods], names=["factor", "period"]
    )
    aligned = np.take_along_axis(theta, orders[..., None], axis=1)
    return pd.DataFrame(mean_and_interval(aligned), index).reset_index()
