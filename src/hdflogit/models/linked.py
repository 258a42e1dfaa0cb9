"""Linked covariances: categories correlate through a household's score for each kind of term.

    coefficient_is = tau_s * (lambda_s * g_i,kind(s) + sqrt(1 - lambda_s^2) * e_is)

The scores g are independent, and the residuals e correlate within a category, under LKJ. The
loadings lambda of a kind scatter around one mean, and the scales tau of a pool around one median.
So the data, and not the number of coefficients, decide how far a kind's coefficients correlate.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist

from hdflogit.design.kinds import Kinds


class Linking(NamedTuple):
    """The priors that a linked covariance adds to those of a `RandomEffects`."""

    kinds: Kinds
    tau_departure: dist.Normal  # of log(tau), from the logarithm of its pool's median
    mean_loading: dist.Normal  # of a kind's mean of artanh(lambda)
    loading_departure: dist.Normal  # of artanh(lambda), from that mean


def correlation_parts(
    loading: jax.Array, members: Any, residual_tril: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """A and B of Lambda = A A' + B B', which are the parts of the scores and of the residuals.

    `loading` [..., coefficient] holds lambda, and `members` [coefficient, kind] marks the kinds.
    `residual_tril` is the Cholesky factor of the residuals' correlations.
    """
    loading = loading[..., None]
    return loading * members, jnp.sqrt(1 - loading**2) * residual_tril


def loading_sites(
    name: str, kinds: Kinds, mean_loading: jax.Array, loading: jax.Array
) -> dict[str, jax.Array]:
    """The loadings, as a fit stores them.

    Turning a score round, with all its loadings, changes nothing. So each is stored the way round
    in which its mean loading is positive.
    """
    sign = jnp.where(mean_loading < 0, -1, 1)
    turned = loading * (kinds.members @ sign)
    return {f"mean_loading_{name}": sign * mean_loading, f"loading_{name}": turned}
