"""Sets an estimate beside its prior, which tells "no effect" from "cannot tell"."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import handlers
from numpyro.distributions import LKJCholesky

from hdflogit.analysis.estimates import ANY_VALUE, Limits, estimate
from hdflogit.inference.compiling import compiled, use_cache
from hdflogit.models.layout import random_key
from hdflogit.models.model import Model
from hdflogit.models.population import reported
from hdflogit.support.intervals import (
    CANNOT_TELL,
    CLEAR,
    INFORMED,
    NEGLIGIBLE,
    NO_EFFECT,
    UNINFORMED,
    mean_and_interval,
    signs,
)

FEWEST_DRAWS, MOST_DRAWS, MOST_VALUES = 40, 2000, 20_000_000
HOUSEHOLDS = 30  # over whom the mean of a coefficient with a sign is taken
SITES = ("population", "trend", "driver_effect", "tau_omega", "Lambda_alpha", "Lambda_omega")


def beside_prior(
    draws: np.ndarray,
    prior: np.ndarray,
    units: Any = 1,
    *,
    chains: int | None = None,
    limits: Limits = ANY_VALUE,
) -> dict[str, np.ndarray]:
    """Of two arrays [draw, ...]: `mean, lower, upper, prior_lower, prior_upper`, flattened.

    If the draws are those of some `chains`, their interval includes Monte Carlo error.
    `width_over_prior` is the ratio of the two intervals' widths. The `verdict` is `clear` where the
    interval excludes zero, with two exceptions. One is an interval that is nearly the prior's: it
    is about as wide, and its mean lies within the prior's. The other barely excludes zero, and is
    about as wide as the prior's or has a prior that hardly reaches past zero. The verdict is
    `no effect` where the data have narrowed the interval to within NEGLIGIBLE `units` of zero.
    """
    found = estimate(draws, chains, limits) if chains else mean_and_interval(draws)
    before = mean_and_interval(prior.astype(float))
    width, prior_width = (ends["upper"] - ends["lower"] for ends in (found, before))
    ratio = width / np.where(prior_width > 0, prior_width, np.nan)
    bound = NEGLIGIBLE * np.broadcast_to(units, draws.shape[1:]).ravel()
    nearest, furthest = np.sort(np.abs([found["lower"], found["upper"]]), axis=0)
    # A mean of many correlations cannot lie far below zero, so it excludes zero almost unaided.
    room = np.where(found["mean"] > 0, -before["lower"], before["upper"]).clip(min=0)
    is_informed = (ratio < UNINFORMED) & (nearest > bound * ratio - room)
    has_moved = (found["mean"] < before["lower"]) | (found["mean"] > before["upper"])
    is_far = (nearest > bound) & ((ratio < UNINFORMED) | has_moved)
    is_clear = (signs(found) != 0) & (is_informed | is_far)
    is_none = (furthest < bound) & (ratio < INFORMED)
    return found | {
        "prior_lower": before["lower"],
        "prior_upper": before["upper"],
        "width_over_prior": ratio,
        "verdict": np.select([is_clear, is_none], [CLEAR, NO_EFFECT], CANNOT_TELL),
    }


def prior_sites(
    model: Model, key: jax.Array, substitute: Callable[[dict[str, Any]], Any] = lambda site: None
) -> dict[str, jax.Array]:
    """One draw of the stored sites from the model's own program, still for scaled covariates.

    A site takes any value that `substitute` gives it.
    """
    with (
        handlers.trace() as trace,
        handlers.seed(rng_seed=key),
        handlers.substitute(substitute_fn=substitute),
    ):
        coefficients = model.prior()
    sites = {name: trace[name]["value"] for name in model.stored if name in trace}
    no_cells = [np.zeros(0, int)] * 4
    return reported(model, sites, coefficients, no_cells, jax.random.fold_in(key, 1))


@lru_cache(maxsize=3)
def prior_draws(model: Model) -> dict[str, np.ndarray]:
    """Draws of those `SITES` that the model has, from its own program, in the stored units."""
    few = {"households": model.design.households[:HOUSEHOLDS], "traits": (), "weights": None}
    small = Model(model.design.model_copy(update=few), model.spec)

    def draw(key: jax.Array) -> dict[str, jax.Array]:
        sites = prior_sites(small, random_key(key), _lkj)
        return {name: jnp.float32(sites[name]) for name in SITES if name in sites}

    use_cache()
    count = int(np.clip(MOST_VALUES // model.design.size**2, FEWEST_DRAWS, MOST_DRAWS))
    keys = jax.random.split(jax.random.PRNGKey(0), count)
    draws = jax.device_get(compiled(lambda keys: jax.lax.map(draw, keys), keys)(keys))
    scale = model.design.coefficients()["scale"].to_numpy()
    for name in {"population", "driver_effect"} & set(draws):
        draws[name] = (draws[name].swapaxes(1, -1) / scale).swapaxes(1, -1)
    return draws


def _lkj(site: dict[str, Any]) -> jax.Array | None:
    """Draws an LKJ site with Wilson and Hilferty's chi-square, which is close enough for a width.

    NumPyro's exact sampler takes seconds to compile for every site.
    """
    if not isinstance(prior := site.get("fn"), LKJCholesky):
        return None
    size = prior.dimension
    normal = jax.random.normal(numpyro.prng_key(), (size, size))
    freedom = size - 1 - np.arange(size) + 2 * prior.concentration
    spread = jnp.sqrt(2 / (9 * freedom))
    chi = jnp.sqrt(freedom * jnp.abs(1 - spread**2 + spread * normal.diagonal()) ** 3)
    rows = jnp.tril(normal, -1) + jnp.diag(chi)
    return rows / jnp.linalg.norm(rows, axis=1, keepdims=True)
