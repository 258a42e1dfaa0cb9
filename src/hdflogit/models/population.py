"""A draw's means over households, where a link or weights keep them from being a parameter.

They are taken over the panel with random Dirichlet weights (Rubin, 1981). That adds the
uncertainty of having seen only these households, which a parameter such as mu_alpha has too.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.models.coefficients import Coefficients, linked
from hdflogit.models.likelihood import jax_likelihood
from hdflogit.models.model import Model

Sites = dict[str, jax.Array]


def reported(
    model: Model,
    sites: Sites,
    coefficients: Coefficients,
    cells: Sequence[np.ndarray],
    key: jax.Array,
) -> Sites:
    """The `sites`, with `population` and the effects of traits and drivers as those of the
    coefficients themselves.

    It adds `beta_cell`, at the category, household, coefficient and period in each of the `cells`.
    """
    design, sites = model.design, sites | {"beta_cell": coefficients.at(*cells)}
    signs, slope, shifts = design.signs, jnp.ones(design.size), design.intercept_shifts()
    if len(averaged := np.flatnonzero((signs != 0) | bool(design.weights))):
        category = design.coefficients()["category_index"].to_numpy()[averaged, None, None]
        households, periods = np.ogrid[: len(design.households), : len(design.train_periods)]
        latent = coefficients.at(category, households[None], averaged[:, None, None], periods[None])
        # In float64, a CPU would work out the link one number at a time.
        latent = latent.astype(jax_likelihood.WITHIN_HOUSEHOLD)
        weights = design.household_weights() * jax.random.exponential(key, (len(households),))
        weights /= weights.sum()
        sign, population = signs[averaged, None, None], sites["population"]
        beta = jnp.where(sign, linked(latent, sign), latent)
        means = weights @ beta
        population = population.at[averaged].set(means if population.ndim > 1 else means[:, 0])
        sites["population"] = population - shifts @ population
        slopes = weights @ jnp.where(sign, jax.nn.sigmoid(sign * latent), 1)
        slope = slope.at[averaged].set(slopes.mean(axis=1))

        _, household, coefficient, period = cells
        held = shifts[np.ix_(coefficient, averaged)].T * beta[:, household, period % beta.shape[2]]
        latent, sign = sites["beta_cell"], signs[coefficient]
        sites["beta_cell"] = jnp.where(sign, linked(latent, sign), latent) - held.sum(axis=0)
    if model.drivers:
        effects = sites["gamma"] * slope[:, None] / model.drivers.scales
        sites["driver_effect"] = effects - shifts @ effects
    if "Delta" in sites:
        effects = sites["Delta"] * slope[:, None] / model.regressors.scales
        sites["trait_effect"] = effects - shifts @ effects
    return sites
