"""Every model's stored fit answers as the sampler did, and analysis of it is right."""

import shutil

import arviz
import numpy as np
import pandas as pd
import pytest
from builders import RELEASES, SMALL_FITS, slow_unless
from builders import SMALL_TABLE as TABLE
from released_questions import answers

import hdflogit
from hdflogit.analysis.prices.elasticities import elasticities
from hdflogit.design.packing import pack
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.kernels import JITTER
from hdflogit.prediction import blocks, forecast
from hdflogit.prediction.probability import choice_probability
from hdflogit.support.files import read_json, write_json

HOUSEHOLDS = np.arange(TABLE["household"].nunique())


@pytest.fixture(params=slow_unless(["mnl", "cml", "gpdh", "tdf", "hdf"], SMALL_FITS))
def stored(request, small_fit):
    return StoredFit(small_fit(request.param).folder)


def test_rebuilt_paths_equal_those_that_the_sampler_used(stored):
    beta = np.concatenate([stored.beta(c, HOUSEHOLDS) for c in range(2)], axis=2)
    cells = stored.posterior["beta_cell"]
    index = (cells[f"cell_{name}"].values for name in ("household", "coefficient", "period"))
    expected = cells.values.reshape(stored.draw_count, -1)
    np.testing.assert_allclose(beta[:, *index], expected, rtol=1e-4, atol=1e-4)


def test_probabilities_reproduce_the_samplers_log_likelihood(stored):
    total = 0
    for category, choices in enumerate(pack(TABLE, stored.design)):
        for block in blocks.pieces(stored, category, choices.take(choices.period < 4)):
            assert not block.probability()[:, ~block.choices.available].any()
            chosen = block.probability()[
                :, np.arange(len(block.choices.chosen)), block.choices.chosen
            ]
            total += np.log(chosen).sum(axis=1)
    np.testing.assert_allclose(total, stored.posterior["log_likelihood"].values.ravel(), rtol=1e-5)


def test_predictions_do_not_depend_on_the_size_of_a_block(stored, monkeypatch):
    whole = forecast.predict(stored)
    monkeypatch.setattr(blocks, "VALUES_PER_BLOCK", 500)
    pd.testing.assert_frame_equal(forecast.predict(stored), whole)


def test_some_periods_are_those_of_the_whole_path(stored):
    further = stored.reaching([8])
    whole = further.beta(1, HOUSEHOLDS)
    for periods in ([0], [6], [5, 1, 4]):
        some = further.beta(1, HOUSEHOLDS, periods=periods)
        np.testing.assert_allclose(some, whole[..., periods], atol=1e-12)


def test_a_choice_too_unlikely_for_float32_keeps_its_log_score(small_fit, monkeypatch):
    fit = StoredFit(small_fit("mnl").folder)
    beta = fit.beta

    def steep(category, households, dtype, periods):
        drawn = beta(category, households, dtype, periods)
        return np.broadcast_to(250 * drawn[:1] / np.abs(drawn[0]).sum(axis=1).max(), drawn.shape)

    monkeypatch.setattr(fit, "beta", steep)
    exact = [
        piece.probability()[0, np.arange(len(piece.cell)), piece.choices.chosen]
        for category in range(2)
        for piece in blocks.pieces(fit, category, fit.choices(category))
    ]
    expected = np.log(np.concatenate(exact))
    assert expected.min() < -90
    np.testing.assert_allclose(forecast.predict(fit)["log_score"], expected, atol=1e-3)


def test_elasticities_match_finite_differences(stored):
    ours = elasticities(stored, "price").set_index(["category", "brand", "period"])["mean"]
    choices, step = pack(TABLE, stored.design)[1], 1e-5
    beta = stored.beta(1, HOUSEHOLDS).transpose(0, 1, 3, 2)[:, choices.household, choices.period]
    for j, brand in enumerate(stored.design.categories[1].brands):
        offered, logs = choices.available[:, j], []
        for change in (step, -step):
            x = choices.x.copy()
            x[:, j, 0] *= np.exp(change)
            probability = choice_probability(beta, choices._replace(x=x))
            logs.append(np.log(probability[:, offered, j]))
        slopes = pd.Series(((logs[0] - logs[1]) / (2 * step)).mean(axis=0))
        expected = slopes.groupby(choices.period[offered] + 1).mean()
        np.testing.assert_allclose(ours.sort_index().loc["c1", brand], expected, atol=1e-6)


def test_arviz_opens_the_posterior(stored):
    opened = arviz.from_netcdf(stored.folder / "posterior.nc")
    assert opened.posterior["population"].dims[:3] == ("chain", "draw", "coefficient")


def standardised_forecast(path, mean, rho, amplitude=1.0, level=0.0):
    """The first holdout value's residual under the Matern-3/2 closed form."""
    d = rho * np.abs(np.subtract.outer(range(5), range(5)))
    k = amplitude**2 * ((1 + d) * np.exp(-d) + JITTER * np.eye(5)) + level
    gain = np.linalg.solve(k[:4, :4], k[:4, 4])
    return (path[4] - mean - gain @ (path[:4] - mean)) / np.sqrt(k[4, 4] - gain @ k[:4, 4])


@pytest.mark.parametrize("kind", ["", "_category", "_individual"])
def test_hdf_forecasts_each_kind_of_factor_by_conditioning(small_fit, kind):
    draws, noise = small_fit("hdf").draws(1, HOUSEHOLDS)
    paths = small_fit("hdf").model.terms[1]._continued(kind, draws, noise)[:, 0, 0]
    means = draws[f"m{kind}"][:, 0] if kind != "_individual" else np.zeros(len(paths))
    residuals = list(map(standardised_forecast, paths, means, draws[f"rho{kind}"][:, 0]))
    white = first_noise(noise, kind, draws[f"rho{kind}"].shape[1])
    np.testing.assert_allclose(residuals, white, atol=1e-3)


def test_gpdh_forecasts_a_households_deviation_by_conditioning(small_fit):
    gpdh = small_fit("gpdh")
    draws, noise = gpdh.draws(0, HOUSEHOLDS)
    beta = gpdh.model.coefficients(draws, noise)
    gap = beta[:, 0, 0] - beta[:, 1, 0]  # the population path cancels
    zero = np.zeros(len(gap))
    residuals = list(
        map(standardised_forecast, gap, zero, draws["kappa"][:, 0], draws["eta"][:, 0])
    )
    white = noise.per_household(beta.shape[2], across_categories=False)[:, 0, :, 0]
    np.testing.assert_allclose(residuals, white[:, 0] - white[:, 1], atol=1e-2)


@pytest.mark.parametrize("kind", ["", "_category", "_individual"])
@pytest.mark.slow
def test_a_centred_factor_has_no_level_and_continues_the_same_process(small_fit, kind):
    """Knowing a path but for its level is the limit of a constant with a very wide prior."""
    centred = small_fit("hdf-centred")
    draws, noise = centred.draws(1, HOUSEHOLDS)
    paths = centred.model.terms[1]._continued(kind, draws, noise)[:, 0, 0]
    np.testing.assert_allclose(paths[:, :4].mean(axis=1), 0, atol=1e-6)
    rhos = draws[f"rho{kind}"][:, 0]
    residuals = [
        standardised_forecast(p, 0, r, level=1e5) for p, r in zip(paths, rhos, strict=True)
    ]
    np.testing.assert_allclose(residuals, first_noise(noise, kind, 1), atol=5e-3)


def first_noise(noise, kind, count):
    if kind == "_individual":
        return noise.per_household(count, across_categories=True)[:, 0, 0, 0]
    return noise.shared(count, across_categories=not kind)[:, 0, 0]


@pytest.mark.slow
def test_tdf_answers_every_public_question(small_fit, tmp_path):
    found = answers(small_fit("tdf").folder, tmp_path)
    assert [name for name, table in found.items() if table.empty] == [
        "first_stage",
        "traits",
        "drivers",
    ]
    shares = found["scenario"].groupby("category")["share"].sum()
    np.testing.assert_allclose(shares, 1, atol=1e-5)
    assert np.isfinite(found["paths of a newcomer"]["mean"]).all()


@pytest.mark.parametrize(
    ("rhat", "share", "divergences", "grade"),
    [(1, 0.96, 0, "usable"), (1.2, 1, 0, "rough"), (1, 0.9, 0, "rough"), (1, 1, 400, "rough")],
)
def test_a_grade_of_the_first_release_stands_only_by_todays_rule(
    tmp_path, rhat, share, divergences, grade
):
    folder = shutil.copytree(RELEASES[0] / "cml", tmp_path / "fit")
    claimed = {"grade": "usable", "draws": 1000, "divergences": divergences}
    write_json(read_json(folder / "run.json") | claimed, folder / "run.json")
    summary, kinds = (pd.read_csv(folder / f"{name}.csv") for name in ("summary", "diagnostics"))
    summary.assign(rhat=rhat, ess_bulk=500, grade="usable").to_csv(folder / "summary.csv")
    kinds["share_usable"] = np.where(kinds["quantity"] == "tau_alpha", share, 1)
    kinds.to_csv(folder / "diagnostics.csv")
    opened = hdflogit.load(folder)
    assert {opened.grade, *opened.summary()["grade"]} == {grade}
