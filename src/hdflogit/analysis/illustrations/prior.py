"""Illustrations of the HDF prior. They use no data."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hdflogit.models.kernels import cholesky, correlation
from hdflogit.models.terms.factors import Factors

RHOS = (0.02, 0.05, 0.1, 0.3, 1.0)
FACTORS, PATHS = 4, 10


def kernel_curves(periods: Sequence[int]) -> pd.DataFrame:
    distances = np.linspace(0, max(periods) - min(periods), 101)
    grid = pd.MultiIndex.from_product([RHOS, distances], names=["rho", "distance"]).to_frame(False)
    return grid.assign(covariance=correlation("matern32", grid["rho"], grid["distance"]))


def mean_rho(priors: Mapping[str, float]) -> float:
    """The mean of the Weibull prior with these constants, or with the defaults where they lack."""
    names = ("rho_scale", "rho_shape")
    scale, shape = (priors.get(name, Factors.constants[name].default) for name in names)
    return scale * math.gamma(1 + 1 / shape)


def prior_paths(periods: Sequence[int], seed: int, rho: float) -> pd.DataFrame:
    """Factors with that inverse length, and paths with standard normal alpha and w."""
    rng = np.random.default_rng(seed)
    scale_tril = cholesky("matern32", np.array(rho), periods, np)
    theta = rng.standard_normal((FACTORS, len(periods))) @ scale_tril.T
    omega = np.logaddexp(0, rng.standard_normal((PATHS, FACTORS)))
    beta = rng.standard_normal((PATHS, 1)) + omega @ theta
    tables = [
        pd.DataFrame({"kind": kind, "number": number, "period": periods, "value": path})
        for kind, paths in (("factor", theta), ("coefficient", beta))
        for number, path in enumerate(paths, start=1)
    ]
    return pd.concat(tables, ignore_index=True)
