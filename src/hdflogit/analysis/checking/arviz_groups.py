"""The further groups of draws that ArviZ's plots need: households, the prior, and simulations."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from hdflogit.analysis.beside_prior import prior_sites
from hdflogit.design.packing import Choices, training_part
from hdflogit.inference.compiling import compiled, use_cache
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import household_blocks, pieces
from hdflogit.prediction.chain import drawn
from hdflogit.prediction.pointwise import pointwise_log_likelihood
from hdflogit.support.errors import InputError

MOST_VALUES = 400_000_000  # of households' coefficients, at four bytes each
FEWEST_PRIOR_DRAWS, MOST_PRIOR_DRAWS, PRIOR_VALUES = 20, 500, 100_000_000
IN_INPUT_UNITS = ("population", "trait_effect", "driver_effect")


def groups_of(
    fit: StoredFit,
    households: np.ndarray | None,
    log_likelihood: bool,
    predictive: bool,
    with_prior: bool,
) -> dict[str, xr.Dataset]:
    """All that rests on households' parameters is known at only some draws, so the rest go."""
    groups = {name: group.to_dataset() for name, group in fit.posterior_groups().items()}
    if log_likelihood or predictive or households is not None:
        groups = {name: group.isel(draw=fit.kept) for name, group in groups.items()}
    if households is not None:
        groups["posterior"]["beta_household"] = household_coefficients(fit, households)
    if log_likelihood:
        groups["log_likelihood"] = pointwise_log_likelihood(fit)
    if predictive:
        groups["posterior_predictive"] = simulated(fit)
    if with_prior:
        groups["prior"], groups["prior_predictive"] = prior(fit)
    return groups | ({"observed_data": observed(fit)} if predictive or with_prior else {})


def household_coefficients(fit: StoredFit, households: np.ndarray) -> xr.DataArray:
    """In the input's units, in each training period if the model has time."""
    design, dynamic = fit.design, fit.model.is_dynamic
    periods = design.train_periods if dynamic else design.train_periods[:1]
    shape = fit.draw_count, len(households), design.size, len(periods)
    if np.prod(shape) > MOST_VALUES:
        raise InputError(
            f"The draws of {len(households):,} households would take {4e-9 * np.prod(shape):.1f} "
            "GB. Give households= a list of fewer ids."
        )
    beta = np.empty(shape, np.float32)
    for category in range(len(design.categories)):
        for rows in household_blocks(fit, category, np.arange(len(households))):
            own = fit.beta(category, households[rows], np.float32, range(len(periods)))
            beta[:, rows, design.span(category)] = own
    labels = {
        "household": np.array(design.households)[households],
        "coefficient": fit.posterior["coefficient"].values,
        "period": list(periods),
    }
    found = _by_chain(fit, beta, labels)
    return found if dynamic else found.isel(period=0, drop=True)


def observed(fit: StoredFit) -> xr.Dataset:
    """Each training choice, as its brand's place in the list `brands` of all categories."""
    training = list(zip(_first_brands(fit), _training(fit), strict=False))
    chosen = np.concatenate([first + choices.chosen for first, choices in training])
    names = [f"{each.name} | {brand}" for each in fit.design.categories for brand in each.brands]
    data = {"chosen": ("occasion", chosen, {"brands": names})}
    return xr.Dataset(data, {"occasion": np.arange(len(chosen))})


def simulated(fit: StoredFit) -> xr.Dataset:
    """A choice for each training occasion in each draw, given the real purchases before it."""
    rng, parts = np.random.default_rng(fit.settings.seed), []
    for category, (first, choices) in enumerate(
        zip(_first_brands(fit), _training(fit), strict=False)
    ):
        parts += [first + drawn(b.probability().T, rng).T for b in pieces(fit, category, choices)]
    chosen = np.hstack(parts).astype(np.int16)
    return _by_chain(fit, chosen, {"occasion": np.arange(chosen.shape[1])}).to_dataset(
        name="chosen"
    )


def prior(fit: StoredFit) -> tuple[xr.Dataset, xr.Dataset]:
    """The shared parameters under the prior, and the choices that each such draw gives."""
    model = fit.model

    def draw(key: jax.Array) -> dict[str, jax.Array]:
        return {
            name: jnp.float32(value) if "household" in model.stored[name] else value
            for name, value in prior_sites(model, key).items()
            if name in model.stored
        }

    use_cache()
    key = jax.random.PRNGKey(fit.settings.seed)
    size = sum(site.size for site in jax.eval_shape(draw, key).values())
    keys = jax.random.split(
        key, np.clip(PRIOR_VALUES // size, FEWEST_PRIOR_DRAWS, MOST_PRIOR_DRAWS)
    )
    arrays = jax.device_get(compiled(lambda keys: jax.lax.map(draw, keys), keys)(keys))
    draws = xr.Dataset(
        {name: (("chain", "draw", *model.stored[name]), v[None]) for name, v in arrays.items()},
        {"chain": [0], "draw": np.arange(len(keys))},
    )
    shared = draws[[name for name in draws if name in fit.posterior]]
    shared = shared.assign_coords(fit.posterior[list(shared)].drop_dims(["chain", "draw"]).coords)
    for name in set(IN_INPUT_UNITS) & set(shared):
        shared[name] = shared[name] / shared["scale"]
    return shared, simulated(fit.with_draws(draws))


def _training(fit: StoredFit) -> Iterable[Choices]:
    return training_part(fit.every_category(), fit.design)


def _first_brands(fit: StoredFit) -> np.ndarray:
    return np.cumsum([0, *(len(category.brands) for category in fit.design.categories)])


def _by_chain(fit: StoredFit, draws: np.ndarray, labels: dict) -> xr.DataArray:
    values = draws.reshape(-1, len(fit.kept), *draws.shape[1:])
    runs = {"chain": np.arange(len(values)), "draw": fit.kept}
    return xr.DataArray(values, runs | labels)
