"""How far a fit's estimates depend on its priors, by power-scaling (Kallioinen and others, 2023).

Raising a prior to a power weakens or strengthens it. The stored draws, weighted by the prior to
that power less one, then stand in for a refit. docs/reference.md explains each column.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.analysis.beside_prior import prior_draws
from hdflogit.analysis.tastes.correlations import pairs_across_categories
from hdflogit.inference.mixing import Mixing
from hdflogit.inference.storage.arviz_calls import prior_sensitivity, smoothed_weights
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.model import Model
from hdflogit.models.priors import log_priors
from hdflogit.models.random_effects import RandomEffects
from hdflogit.models.term import Draws
from hdflogit.support.errors import InputError
from hdflogit.support.grades import POPULATION_MEAN, USABLE_ESS

ALL_PRIORS = "all"
POWERS = (2.0, 1.5, 1.25, 1.1)  # the first whose weights can be trusted is taken, with its inverse
NOTABLE = 0.05  # that paper's threshold for its diagnostic
LARGEST_PARETO_K = 0.7
CLEAR_Z = 3.0  # in Monte Carlo standard errors
# At this ratio of posterior to prior SD, the data have added as much precision as the prior has.
PRIOR_DOMINATES = 0.5**0.5
FEWEST_DRAWS, MOST_DRAWS = 100, 4000  # of all chains


class Quantity(NamedTuple):
    quantity: str
    category: str
    term: str
    other_term: str
    prior_sd: float
    draws: np.ndarray  # [draw], of all chains


def sensitivity(fit: StoredFit) -> pd.DataFrame:
    """A row for each estimate under each prior, and under all the priors together."""
    chains, count = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    if chains * count < FEWEST_DRAWS:
        raise InputError(
            f"{fit.folder} has {chains * count} draws, and weighting them takes at least "
            f"{FEWEST_DRAWS}. Repeat the fit's command with more --draws."
        )
    thinned = fit.posterior.isel(draw=slice(None, None, -(-chains * count // MOST_DRAWS)))
    model = fit.model
    if not model.by_category:
        return _of_model(model, thinned)
    # Another category's prior would add nothing but noise to the weights.
    spans = map(model.design.span, range(len(model.design.categories)))
    tables = [
        _of_model(Model(model.design.only(index), model.spec), thinned.isel(coefficient=span))
        for index, span in enumerate(spans)
    ]
    return pd.concat(tables, ignore_index=True)


def _of_model(model: Model, posterior: xr.Dataset) -> pd.DataFrame:
    draws = {n: np.concatenate(posterior[n].values) for n in model.stored if n in posterior}
    quantities = pd.DataFrame(q for q in _quantities(model, draws) if q.draws.std() > 0)
    values = np.stack(quantities.pop("draws"), axis=1)
    quantities = quantities.assign(mean=values.mean(axis=0), sd=values.std(axis=0))

    # A flat prior, such as LKJ with a concentration of 1, is the same at every power.
    densities = {n: d for n, d in log_priors(model, draws).items() if np.ptp(d) > 1e-9}
    densities = {ALL_PRIORS: np.sum(list(densities.values()), axis=0)} | densities
    tables = [
        quantities.assign(prior=name, **_reweighted(values, density, posterior.sizes["chain"]))
        for name, density in densities.items()
    ]
    table = pd.concat(tables, ignore_index=True)
    dominated = (table["sd"] > PRIOR_DOMINATES * table["prior_sd"]) & (table["prior"] == ALL_PRIORS)
    table["verdict"] = table["verdict"].mask(dominated, "mostly prior")
    first = ["quantity", "category", "term", "other_term", "prior", "mean", "sd", "prior_sd"]
    return table[[*first, *table.columns.drop(first)]]


def _reweighted(values: np.ndarray, log_prior: np.ndarray, chains: int) -> dict[str, Any]:
    """The columns for one prior, from the draws [draw, quantity] and its log density [draw]."""

    def by_chain(array: np.ndarray) -> np.ndarray:
        return array.reshape(chains, -1, *array.shape[1:])

    log_prior = log_prior - log_prior.mean()
    independent_share = min(Mixing.of(by_chain(log_prior[:, None])).ess_bulk[0] / len(values), 1)
    for power in POWERS:
        both, shapes = zip(
            *(smoothed_weights((p - 1) * log_prior) for p in (1 / power, power)), strict=True
        )
        effective = independent_share / max(weights @ weights for weights in both)
        if trusted := max(shapes) <= LARGEST_PARETO_K and effective >= USABLE_ESS:
            break
    columns: dict[str, Any] = {"power": power}
    for name, weights in zip(("weaker", "stronger"), both, strict=True):
        columns[f"mean_{name}"] = mean = weights @ values
        columns[f"sd_{name}"] = np.sqrt(weights @ (values - mean) ** 2)

    # A mean's derivative in the power is its covariance with the log prior, and so is a variance's.
    # Where neither is clear of its Monte Carlo error, a large diagnostic may be noise.
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    products = np.hstack([standard, standard**2 - 1]) * log_prior[:, None]
    errors = products.std(axis=0) / np.sqrt(Mixing.of(by_chain(products)).ess_bulk)
    is_clear = (abs(products.mean(axis=0)) > CLEAR_Z * errors).reshape(2, -1).any(axis=0)
    diagnostic = prior_sensitivity(by_chain(values), by_chain(log_prior))
    notable = np.where(is_clear, "sensitive", "unclear")
    return columns | {
        "pareto_k": max(shapes),
        "weights_ess": effective,
        "weights_trusted": trusted,
        "sensitivity": diagnostic,
        "verdict": np.where(diagnostic < NOTABLE, "insensitive", notable),
    }


def _quantities(model: Model, draws: Draws) -> Iterator[Quantity]:
    """Each population mean, each scale across households, and the headline correlations."""
    names = list(model.design.coefficients()[["category", "term"]].itertuples(index=False))

    def by_coefficient(name: str, values: np.ndarray, prior_sd: float) -> Iterator[Quantity]:
        for (category, term), column in zip(names, values.T, strict=True):
            yield Quantity(name, category, term, "", prior_sd, column)

    paths = draws["population"].reshape(len(draws["population"]), len(names), -1)
    yield from by_coefficient(POPULATION_MEAN, paths.mean(axis=2), np.nan)
    for term in model.terms:
        if eta := term.priors().get("eta"):
            yield from by_coefficient("eta", draws["eta"], float(eta.variance) ** 0.5)
        for effects in term.random_effects():
            site = f"tau_{effects.name}"
            yield from by_coefficient(site, draws[site], effects.tau_sd)
            if not effects.within_category:
                yield from _correlations(model, effects, draws[f"Lambda_{effects.name}"], names)


def _correlations(
    model: Model, effects: RandomEffects, matrices: np.ndarray, names: list[Any]
) -> Iterator[Quantity]:
    """Each kind of term's mean correlation across categories; with one category, every pair's."""
    site, random = f"Lambda_{effects.name}", model.design.random
    # Under LKJ, the correlations have this variance, and are uncorrelated with each other.
    variance = 1 / (2 * effects.concentration + random.sum() - 1)
    for kind, (rows, columns) in pairs_across_categories(model.design).items():
        mean = matrices[:, rows, columns].mean(axis=1)
        prior_sd = (variance / len(rows)) ** 0.5
        if effects.linking:
            prior = prior_draws(model).get(site, np.full((1, *matrices.shape[1:]), np.nan))
            prior_sd = prior[:, rows, columns].mean(axis=1).std()
        yield Quantity(site, "", kind, kind, prior_sd, mean)
    if len(model.design.categories) == 1:
        for row, column in np.argwhere(np.triu(np.outer(random, random), 1)):
            (category, term), other = names[row], names[column].term
            yield Quantity(site, category, term, other, variance**0.5, matrices[:, row, column])
