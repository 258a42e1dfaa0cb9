"""The levels' noise in a form that suits prices which differ more between brands than over time.

A household's choices then fix each brand's utility at its usual price, and say little of how that
divides between intercept and slope. So the noise that the non-centred update holds still should
stand for those utilities first, and for the slope only after them:

    utilities = U levels,    R R' = U Sigma U',    levels = mean + U^-1 R noise

That noise is a rotation of the usual one, so its prior is the same.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.design.design import Design
from hdflogit.inference.structured.covariance.full import signed_tau
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.models import linalg

RIDGE = 1e-3  # in information; a brand may be absent


class Shear(NamedTuple):
    matrix: np.ndarray  # U before its rows are ordered: [coefficient, coefficient]
    order: np.ndarray

    @classmethod
    def of(cls, design: Design, fisher: FisherInformation) -> Self:
        """Finds U. A brand takes in a covariate if it holds more of its information than is left
        over.
        """
        is_brand, random = design.is_intercept[fisher.order], design.random[fisher.order]
        brands, covariates = np.flatnonzero(is_brand & random), np.flatnonzero(~is_brand & random)
        among = fisher.total[np.ix_(brands, brands)] + RIDGE * np.eye(len(brands))
        between = fisher.total[np.ix_(brands, covariates)]
        usual = np.linalg.solve(among, between)
        left = fisher.total.diagonal()[covariates] - (usual * between).sum(axis=0)
        usual *= usual**2 * among.diagonal()[:, None] > left + RIDGE
        matrix = np.eye(design.size)
        matrix[np.ix_(brands, covariates)] = usual
        places = np.arange(design.size, dtype=float)
        last_brand = np.where(usual != 0, brands[:, None] + 0.5, 0).max(axis=0, initial=0)
        places[covariates] = np.maximum(covariates, last_brand)
        return cls(matrix, np.argsort(places, kind="stable"))

    @property
    def brands(self) -> np.ndarray:
        """A mask [coefficient] of the intercepts that take in a covariate."""
        return np.count_nonzero(self.matrix, axis=1) > 1

    @property
    def to_utilities(self) -> np.ndarray:
        return self.matrix[self.order]

    @property
    def to_levels(self) -> np.ndarray:
        return np.linalg.inv(self.to_utilities)

    def root(self, scale_tril: jax.Array) -> jax.Array:
        """R, from the levels' Cholesky factor [coefficient, coefficient].

        Its columns have the signs of the taus, so that it is smooth where one of those is zero.
        """
        rows = self.to_utilities @ scale_tril
        # Any other row is the factor's own, so its tau is its length with its diagonal's sign.
        scale = jnp.where(self.brands[self.order], 1, signed_tau(rows, self.order))[:, None]
        return scale * linalg.gram_root(rows / scale)
