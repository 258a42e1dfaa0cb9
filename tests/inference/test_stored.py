"""Every model's stored fit answers as the sampler did, and analysis of it is right."""

import arviz
import numpy as np
import pandas as pd
import pytest
from builders import random_table, settings

from hdflogit.analysis.elasticities import elasticities
from hdflogit.inference.fitting import fit
from hdflogit.inference.stored import StoredFit
from hdflogit.models.kernels import JITTER
from hdflogit.panel.packing import pack
from hdflogit.prediction import forecast

MODELS = {
    "mnl": settings("mnl", holdout=2),
    "cml": settings("cml", holdout=2),
    "gpdh": settings("gpdh", holdout=2),
    "hdf": settings("hdf", (2, 1, 1), holdout=2),
    "hdf-nuts": settings("hdf", (1, 1, 1), holdout=2, sampler="nuts"),
    "hdf-ar1-jax": settings(
        "hdf", (1, 0, 0), 2, {"kernel": "ar1", "estimate_weight_mean": True}, backend="jax"
    ),
}
TABLE = random_table(4, periods=6, masked=True)
HOUSEHOLDS = np.arange(TABLE["household"].nunique())


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    return {name: fit(TABLE, own, tmp_path_factory.mktemp(name)) for name, own in MODELS.items()}


@pytest.fixture(params=MODELS)
def stored(request, fits):
    return StoredFit(fits[request.param].folder)


def test_rebuilt_paths_equal_those_that_the_sampler_used(stored):
    beta = np.concatenate([stored.beta(c, HOUSEHOLDS) for c in range(2)], axis=2)
    cells = stored.posterior["beta_cell"]
    index = (cells[f"cell_{name}"].values for name in ("household", "coefficient", "period"))
    expected = cells.values.reshape(stored.draw_count, -1)
    np.testing.assert_allclose(beta[:, *index], expected, rtol=1e-4, atol=1e-4)


def test_probabilities_reproduce_the_samplers_log_likelihood(stored):
    total = 0
    for category, choices in enumerate(pack(TABLE, stored.design)):
        for block in forecast.blocks(stored, category, choices.take(choices.period < 4)):
            assert not block.probability[:, ~block.choices.available].any()
            chosen = block.probability[
                :, np.arange(len(block.choices.chosen)), block.choices.chosen
            ]
            total += np.log(chosen).sum(axis=1)
    np.testing.assert_allclose(total, stored.posterior["log_likelihood"].values.ravel(), rtol=1e-5)


def test_predictions_do_not_depend_on_the_size_of_a_block(stored, monkeypatch):
    whole = forecast.predict(stored)
    monkeypatch.setattr(forecast, "VALUES_PER_BLOCK", 500)
    pd.testing.assert_frame_equal(forecast.predict(stored), whole)


def test_elasticities_match_finite_differences(stored):
    ours = elasticities(stored, "price").set_index(["category", "brand", "period"])["mean"]
    choices, step = pack(TABLE, stored.design)[1], 1e-5
    beta = stored.beta(1, HOUSEHOLDS).transpose(0, 1, 3, 2)[:, choices.household, choices.period]
    for j, brand in enumerate(stored.design.categories[1].brands):
        offered, logs = choices.available[:, j], []
        for change in (step, -step):
            x = choices.x.copy()
            x[:, j, 0] *= np.exp(change)
            probability = forecast.choice_probability(beta, choices._replace(x=x))
            logs.append(np.log(probability[:, offered, j]))
        slopes = pd.Series(((logs[0] - logs[1]) / (2 * step)).mean(axis=0))
        expected = slopes.groupby(choices.period[offered] + 1).mean()
        np.testing.assert_allclose(ours.sort_index().loc["c1", brand], expected, atol=1e-6)


def test_arviz_opens_the_posterior(stored):
    opened = arviz.from_netcdf(stored.folder / "posterior.nc")
    assert opened.posterior["population"].dims[:3] == ("chain", "draw", "coefficient")


def standardised_forecast(path, mean, rho, amplitude=1.0):
    """The first holdout value's residual under the Matern-3/2 closed form."""
    d = rho * np.abs(np.subtract.outer(range(5), range(5)))
    k = amplitude**2 * ((1 + d) * np.exp(-d) + JITTER * np.eye(5))
    gain = np.linalg.solve(k[:4, :4], k[:4, 4])
    return (path[4] - mean - gain @ (path[:4] - mean)) / np.sqrt(k[4, 4] - gain @ k[:4, 4])


@pytest.mark.parametrize("kind", ["", "_category", "_individual"])
def test_hdf_forecasts_each_kind_of_factor_by_conditioning(fits, kind):
    draws, noise = fits["hdf"].draws(1, HOUSEHOLDS)
    paths = fits["hdf"].model.factor_paths(kind, draws, noise)[:, 0, 0]
    means = draws[f"m{kind}"][:, 0] if kind != "_individual" else np.zeros(len(paths))
    residuals = list(map(standardised_forecast, paths, means, draws[f"rho{kind}"][:, 0]))
    count = draws[f"rho{kind}"].shape[1]
    if kind == "_individual":
        white = noise.per_household(count, across_categories=True)[:, 0, 0, 0]
    else:
        white = noise.shared(count, across_categories=not kind)[:, 0, 0]
    np.testing.assert_allclose(residuals, white, atol=1e-3)


def test_gpdh_forecasts_a_households_deviation_by_conditioning(fits):
    gpdh = fits["gpdh"]
    draws, noise = gpdh.draws(0, HOUSEHOLDS)
    beta = gpdh.model.beta(draws, noise)
    gap = beta[:, 0, 0] - beta[:, 1, 0]  # the population path cancels
    zero = np.zeros(len(gap))
    residuals = list(
        map(standardised_forecast, gap, zero, draws["kappa"][:, 0], draws["eta"][:, 0])
    )
    white = noise.per_household(beta.shape[2], across_categories=False)[:, 0, :, 0]
    np.testing.assert_allclose(residuals, white[:, 0] - white[:, 1], atol=1e-2)
