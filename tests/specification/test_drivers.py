"""A fit with drivers: its effects, its paths and its scenarios."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import SHORT, random_table
from released_questions import command
from scipy.special import softmax

import hdflogit
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import RECESSION, Simulation
from hdflogit.support.errors import InputError
from tests.simulators import stockpilers

TABLE = random_table(5, households=8, periods=6)
RATE = pd.DataFrame({"period": range(1, 7), "Jobless rate": [4.0, 6, 9, 5, 7, 8]})


@pytest.fixture(scope="module")
def folder(stored_fit):
    return stored_fit("drivers", TABLE, "tdf", drivers=RATE, holdout=1, curves=2, **SHORT)


@pytest.fixture(scope="module")
def fitted(folder):
    return hdflogit.load(folder)


def test_effects_come_by_coefficient_and_pooled(fitted, folder):
    effects = fitted.drivers().set_index(["category", "term"])
    assert effects.loc[("mean", "price"), "mean"] == pytest.approx(
        effects.loc[[("c0", "price"), ("c1", "price")], "mean"].mean()
    )
    assert set(effects["driver"]) == {"jobless rate"} and (effects["width_over_prior"] > 0).all()
    assert list(pd.read_csv(folder / "drivers.csv"))[:7] == list(fitted.drivers())[:7]


def test_the_population_follows_the_series_in_its_own_units(folder):
    draws = xr.load_dataset(folder / "posterior.nc", group="posterior")
    rate = RATE["Jobless rate"].to_numpy()[:5]
    rest = (draws["mu_alpha"] + draws["trend"]) / draws["scale"]
    driven = draws["driver_effect"].values * (rate - rate.mean())
    np.testing.assert_allclose(draws["population"] - rest, driven, atol=1e-9)


def test_a_scenario_moves_each_coefficient_by_its_effect(fitted, folder, tmp_path):
    fit, rows = fitted._fit, TABLE.query("category == 'c0' and period == 6")
    effect = np.concatenate(fit.posterior["driver_effect"].isel(draw=fit.kept).values)[..., 0]
    brands, shares = list(fit.design.categories[0].brands), []
    for (household, _), offers in rows.groupby(["household", "occasion"]):
        place = np.array([fit.design.households.index(household)])
        beta = fit.beta(0, place)[:, 0, :, 5] + 2 * effect[:, fit.design.span(0)]
        x = offers.set_index("brand").loc[brands, ["price", "promo"]].to_numpy()
        shares.append(softmax(beta[:, :2] @ x.T + np.pad(beta[:, 2:], [(0, 0), (1, 0)]), axis=1))
    found = fitted.scenario(category="c0", periods=6, **{"jobless rate": "+2"})
    assert list(found["share"]) == pytest.approx(np.mean(shares, axis=(0, 1)), abs=1e-5)
    assert found["change"].abs().max() > 1e-3 and found["diversion"].isna().all()

    flags = "--set", "Jobless rate=10", "--periods", 6, "--category", "c0"
    command("scenario", folder, *flags, "--out", tmp_path / "s.csv")
    assert list(pd.read_csv(tmp_path / "s.csv")["share"]) == pytest.approx(list(found["share"]))


def test_a_forecast_needs_later_values_and_uses_them(fitted, folder):
    with pytest.raises(InputError, match=r"no value for period 7\. A forecast needs"):
        fitted.scenario(periods="next")
    low, high = (
        hdflogit.load(folder, drivers=pd.DataFrame({"period": [7], "jobless rate": [value]}))
        for value in (5, 8)
    )
    moved = low.scenario(periods="next", **{"jobless rate": "+3"})
    assert list(moved["share"]) == pytest.approx(list(high.scenario(periods="next")["share"]))
    with pytest.raises(InputError, match="series 'other', which the fit lacks"):
        hdflogit.load(folder, drivers=RATE.assign(other=1))


def test_a_holdout_needs_its_values_before_anything_is_sampled():
    with pytest.raises(InputError, match="no value for period 6"):
        hdflogit.fit(TABLE, "cml", drivers=RATE[:5], holdout=1)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mnl", "cml", "hdf", "gpdh", "tdf"])
def test_every_model_takes_drivers_and_answers_for_a_newcomer(model, tmp_path):
    fit = hdflogit.fit(TABLE, model, drivers=RATE, holdout=1, **SHORT)
    newcomer = TABLE.query("household == 'h00'").assign(household="new")
    assert np.isfinite(fit.paths(history=newcomer)["mean"]).all()
    assert fit.paths().groupby(["category", "term"])["mean"].std().min() > 0
    fit.report(tmp_path / "report.html")
    assert "jobless rate is taken to stay" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_driver_moves_units_too():
    trips = stockpilers.receipts(stockpilers.panel_of(30, 20, 0, 0.2), 0)[0]
    series = pd.DataFrame({"period": range(1, 21), "heat": np.sin(range(20))})
    fit = hdflogit.fit(trips, "cml", drivers=series, demand=True, units="units", **SHORT)
    assert fit.scenario(heat="+1", periods="last")["units_change"].abs().max() > 1e-3
    assert fit.scenario(heat="+0", periods="last")["units_change"].abs().max() == 0


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_a_simulated_recession_is_found_in_price_alone():
    panel = simulate(Simulation(households=150, categories=3, factors=0, recession_effect=-0.3))
    event = pd.DataFrame({"period": range(1, 49)})
    event["recession"] = event["period"].between(*RECESSION)
    fit = hdflogit.fit(panel.choices, "tdf", drivers=event, warmup=150, draws=200)
    pooled = fit.drivers().query("category == 'mean'").set_index("term")
    truth = (panel.truth["recession_effect"] / panel.truth["scale"]).sum().item() / 3
    assert pooled.loc["price", "lower"] < truth < pooled.loc["price", "upper"] < 0
    assert list(pooled.index[pooled["verdict"] == "clear"]) == ["price"]
