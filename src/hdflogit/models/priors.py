"""Priors that several models share."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import block_diag

# The paper gives variances of 5; NumPyro takes standard deviations.
PRIOR_SD = math.sqrt(5)
LKJ_CONCENTRATION = 2.0
TRAIT_SD = 1.0  # of the effect of a level, or of one SD of a number, on a scaled coefficient


def sample_array(name: str, prior: dist.Distribution, *shape: int) -> jax.Array:
    return jnp.asarray(numpyro.sample(name, prior.expand(shape).to_event(len(shape))))


def white_noise(name: str, *shape: int) -> jax.Array:
    """The standard normals behind a non-centred parameter."""
    return sample_array(f"z_{name}", dist.Normal(), *shape)


def scales(name: str, prior: dist.Distribution, random: np.ndarray) -> jax.Array:
    """[coefficient]; zero for the fixed ones."""
    if random.all():
        return sample_array(name, prior, len(random))
    drawn = sample_array(f"random_{name}", prior, int(random.sum()))
    return jnp.asarray(numpyro.deterministic(name, jnp.zeros(len(random)).at[random].set(drawn)))


def covariance_factor(
    name: str, blocks: Sequence[int], random: np.ndarray, tau_sd: float = PRIOR_SD
) -> tuple[jax.Array, jax.Array]:
    """tau, and the Cholesky factor of diag(tau) Lambda diag(tau).

    Lambda is LKJ among the random coefficients of each block.
    """
    tau = scales(f"tau_{name}", dist.HalfNormal(tau_sd), random)
    sizes = [int(own.sum()) for own in np.split(random, np.cumsum(blocks)[:-1])]
    factors = [
        numpyro.sample(f"L_{name}_{index}", dist.LKJCholesky(size, LKJ_CONCENTRATION))
        if size > 1
        else jnp.ones((1, 1))
        for index, size in enumerate(sizes)
    ]
    factor = block_diag(*factors)
    if not random.all():
        factor = jnp.eye(len(random)).at[np.ix_(random, random)].set(factor)
    numpyro.deterministic(f"Lambda_{name}", factor @ factor.T)
    return tau, tau[:, None] * factor


def household_levels(households: int, random: np.ndarray) -> tuple[jax.Array, jax.Array]:
    """mu_alpha, and alpha_i ~ MVN(mu_alpha, Sigma_alpha) as [household, coefficient]."""
    size = len(random)
    mu = sample_array("mu_alpha", dist.Normal(0, PRIOR_SD), size)
    _, factor = covariance_factor("alpha", [size], random)
    alpha = mu + white_noise("alpha", households, size) @ factor.T
    numpyro.deterministic("alpha", alpha.T)
    return mu, alpha
