"""What a simulated truth allows at best: its forecasts, and the shapes that its factors hold."""

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.tables.columns import PRICE, PROMOTION


def shape_sizes(theta: np.ndarray) -> np.ndarray:
    """The SDs over time of the principal components of factors [..., factor, period].

    Smooth factors resemble each other, so they may hold fewer distinct shapes than their number.
    Unlike the factors themselves, these sizes do not depend on how the factors are labelled.
    """
    moving = theta - theta.mean(axis=-1, keepdims=True)
    return np.linalg.svd(moving, compute_uv=False) / np.sqrt(theta.shape[-1])


def with_largest_shapes(truth: xr.Dataset, count: int) -> xr.Dataset:
    """The truth whose factors keep their levels, but only that many principal components."""
    theta = truth["theta"].values
    level = theta.mean(axis=1, keepdims=True)
    axes = np.linalg.svd(theta - level)[0][:, :count]
    return truth.assign(theta=truth["theta"].copy(data=level + axes @ axes.T @ (theta - level)))


def true_forecasts(table: pd.DataFrame, truth: xr.Dataset) -> pd.DataFrame:
    """The chosen rows of a simulated table, with the truth's `predicted` brand and `log_score`.

    On average no fit can forecast better.
    """
    names = pd.MultiIndex.from_arrays([truth["category"].values, truth["term"].values])
    household, period = (truth.indexes[n].get_indexer(table[n]) for n in ("household", "period"))
    alpha, omega, theta, scale = (truth[n].values for n in ("alpha", "omega", "theta", "scale"))

    def beta(term: str | pd.Series) -> np.ndarray:
        at = names.get_indexer(pd.MultiIndex.from_frame(table[["category"]].assign(term=term)))
        value = alpha[household, at] + (omega[:, household, at] * theta[:, period]).sum(axis=0)
        return np.where(at >= 0, value / scale[at], 0)  # the reference brand has no intercept

    utility = beta(PRICE) * table[PRICE] + beta(PROMOTION) * table[PROMOTION]
    utility += beta("brand:" + table["brand"])
    occasion = table.groupby(["household", "category", "occasion"]).ngroup()
    log_score = utility - np.log(np.exp(utility).groupby(occasion).transform("sum"))
    predicted = table["brand"].loc[utility.groupby(occasion).transform("idxmax")].to_numpy()
    return table.assign(predicted=predicted, log_score=log_score)[table["chosen"] == 1]
