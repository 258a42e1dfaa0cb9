"""Vectors of coefficients that vary across households, and the NumPyro sites that draw them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import block_diag

from hdflogit.design.design import Design
from hdflogit.models.coefficients import Link

NO_WEIGHT = -100.0  # a fixed coefficient's value before a softplus, so that no factor moves it


class RandomEffects(NamedTuple):
    """Each household has that many `vectors` from MVN(mu, diag(tau) Lambda diag(tau)).

    The sites are `mu_NAME`, `tau_NAME` and `Lambda_NAME`. A fixed coefficient's tau is zero.
    """

    name: str
    vectors: int
    mean: dist.Normal | None  # the prior of each entry of mu; without one, mu is zero
    tau: dist.HalfNormal
    concentration: float  # of Lambda's LKJ prior
    link: Link = Link.IDENTITY
    within_category: bool = False  # whether only one category's coefficients may correlate
    shifts_levels: bool = False  # whether they weigh factors whose mean over time is not zero

    def priors(self, size: int) -> dict[str, dist.Distribution]:
        """By site, the priors among that many coefficients."""
        priors = {"mu": self.mean, "tau": self.tau}
        if size > 1:
            priors["Lambda"] = dist.LKJ(size, self.concentration)
        return {f"{part}_{self.name}": prior for part, prior in priors.items() if prior is not None}

    def sample(self, design: Design) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Returns mu, tau, and the vectors before any link as [vector, household, coefficient]."""
        random, name, mean = design.random, self.name, jnp.zeros(design.size)
        if self.mean is not None:
            mean = sample_array(f"mu_{name}", self.mean, design.size)
        if self.link == Link.SOFTPLUS:
            mean = jnp.where(random, mean, NO_WEIGHT)
        tau = scales(f"tau_{name}", self.tau, random)
        blocks = design.coefficients()["category_index"].to_numpy() * self.within_category
        correlation_tril = block_diag(
            *(
                numpyro.sample(f"L_{name}_{block}", dist.LKJCholesky(int(size), self.concentration))
                if size > 1
                else jnp.ones((1, 1))
                for block, size in enumerate(np.bincount(blocks[random]))
            )
        )
        if not random.all():
            correlation_tril = jnp.eye(len(random)).at[np.ix_(random, random)].set(correlation_tril)
        numpyro.deterministic(f"Lambda_{name}", correlation_tril @ correlation_tril.T)
        noise = white_noise(name, self.vectors, len(design.households), design.size)
        return mean, tau, mean + noise @ (tau[:, None] * correlation_tril).T


def covariance_sites(name: str) -> dict[str, tuple[str, ...]]:
    """The dimensions of the stored mean, scales and correlations of those random effects."""
    return {
        f"mu_{name}": ("coefficient",),
        f"tau_{name}": ("coefficient",),
        f"Lambda_{name}": ("coefficient", "other_coefficient"),
    }


def sample_array(name: str, prior: dist.Distribution, *shape: int) -> jax.Array:
    """One NumPyro site of that shape, whose entries are independent draws from `prior`."""
    return jnp.asarray(numpyro.sample(name, prior.expand(shape).to_event(len(shape))))


def white_noise(name: str, *shape: int) -> jax.Array:
    """The standard normals behind the non-centred parameter of that name."""
    return sample_array(f"z_{name}", dist.Normal(), *shape)


def scales(name: str, prior: dist.Distribution, random: np.ndarray) -> jax.Array:
    """A scale for each coefficient. It is zero for those that `random` does not mark."""
    if random.all():
        return sample_array(name, prior, len(random))
    drawn = sample_array(f"random_{name}", prior, int(random.sum()))
    return jnp.asarray(numpyro.deterministic(name, jnp.zeros(len(random)).at[random].set(drawn)))
