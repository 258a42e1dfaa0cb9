"""The centred update of the means and covariances of the rows across coefficients."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured import gaussian
from hdflogit.inference.structured.covariances import Covariances
from hdflogit.models.priors import PRIOR_SD


def update_means_and_covariances(
    key: jax.Array,
    covariances: Covariances,
    means: jax.Array,
    factors: jax.Array,
    groups: Sequence[jax.Array],
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Draws both given the values `mean + factor @ noise`, and returns them with the new noise.

    A group is the noise [row, coefficient, household] of the rows that share a factor. Only the
    first groups need have a mean.
    """
    covariance_key, *mean_keys = jax.random.split(key, 1 + len(means))
    groups, (_, size, households) = list(groups), groups[0].shape
    for group, mean_key in enumerate(mean_keys):
        mean_noise, shift = gaussian.redraw_mean(
            mean_key,
            PRIOR_SD * jnp.eye(size),
            means[group] / PRIOR_SD,
            factors[group],
            groups[group].mean(axis=(0, 2)),
            len(groups[group]) * households,
        )
        means = means.at[group].set(PRIOR_SD * mean_noise)
        groups[group] += shift[:, None]
    if households >= 2 * size:  # fewer say too little to pin a covariance down
        scatter = jnp.stack([(z @ z.mT).sum(axis=0) for z in groups])
        counts = np.array([len(z) * households for z in groups])
        factors, maps = covariances.update_centred(covariance_key, factors, scatter, counts)
        groups = [to_new @ z for to_new, z in zip(maps, groups, strict=True)]
    return means, factors, jnp.concatenate(groups)
