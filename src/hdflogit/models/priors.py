"""Priors that several models share."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import block_diag

# The paper gives variances of 5; NumPyro takes standard deviations.
PRIOR_SD = math.sqrt(5)
LKJ_CONCENTRATION = 2.0


def sample_array(name: str, prior: dist.Distribution, *shape: int) -> jax.Array:
    return jnp.asarray(numpyro.sample(name, prior.expand(shape).to_event(len(shape))))


def white_noise(name: str, *shape: int) -> jax.Array:
    """The standard normals behind a non-centred parameter."""
    return sample_array(f"z_{name}", dist.Normal(), *shape)


def covariance_factor(
    name: str, blocks: Sequence[int], tau_sd: float = PRIOR_SD
) -> tuple[jax.Array, jax.Array]:
    """tau, and the Cholesky factor of diag(tau) Lambda diag(tau). Lambda is LKJ in each block."""
    tau = sample_array(f"tau_{name}", dist.HalfNormal(tau_sd), sum(blocks))
    factors = [
        numpyro.sample(f"L_{name}_{index}", dist.LKJCholesky(size, LKJ_CONCENTRATION))
        if size > 1
        else jnp.ones((1, 1))
        for index, size in enumerate(blocks)
    ]
    factor = block_diag(*factors)
    numpyro.deterministic(f"Lambda_{name}", factor @ factor.T)
    return tau, tau[:, None] * factor


def household_levels(households: int, size: int) -> tuple[jax.Array, jax.Array]:
    """mu_alpha, and alpha_i ~ MVN(mu_alpha, Sigma_alpha) as [household, coefficient]."""
    mu = sample_array("mu_alpha", dist.Normal(0, PRIOR_SD), size)
    _, factor = covariance_factor("alpha", [size])
    alpha = mu + white_noise("alpha", households, size) @ factor.T
    numpyro.deterministic("alpha", alpha.T)
    return mu, alpha
