"""What `to_arviz` adds is right, and ArviZ's usual plots take it. Run under ArviZ 1 too."""

import arviz
import matplotlib
import numpy as np
import pytest
from builders import SMALL_FITS, SMALL_TABLE, slow_unless
from matplotlib import pyplot

import hdflogit
from hdflogit.analysis.checking import arviz_groups

matplotlib.use("agg")
TRAINING = SMALL_TABLE[SMALL_TABLE["period"] <= SMALL_TABLE["period"].max() - 2]


@pytest.fixture(scope="module", params=slow_unless(["cml"], SMALL_FITS))
def opened(request, small_fit):
    fit = hdflogit.load(small_fit(request.param).folder)
    options = dict.fromkeys(("log_likelihood", "households", "predictive", "prior"), True)
    return fit, fit.to_arviz(**options)


def test_a_households_draws_average_to_its_path(opened):
    fit, data = opened
    draws = data["posterior"]["beta_household"].sel(household="h02", coefficient="c1 | price")
    path = fit.paths("h02").query("category == 'c1' and term == 'price'")["mean"][:-2]
    np.testing.assert_allclose(draws.mean(("chain", "draw")), path, rtol=1e-4, atol=1e-5)


def test_simulated_choices_follow_the_probabilities_and_observed_ones_the_table(opened):
    fit, data = opened
    observed = data["observed_data"]["chosen"]
    labels = TRAINING["category"] + " | " + TRAINING["brand"]
    names = observed.attrs["brands"]
    chosen = TRAINING["chosen"].groupby(labels).sum()[names]
    assert np.bincount(observed, minlength=len(names)).tolist() == chosen.tolist()
    simulated = data["posterior_predictive"]["chosen"].values.reshape(-1, len(observed))
    expected = fit.predict(TRAINING)["probability"].groupby(labels).sum()[names].to_numpy()
    counts = np.bincount(simulated.ravel(), minlength=len(names)) / len(simulated)
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected / len(simulated))).all()


def test_the_prior_is_the_stated_one_and_its_choices_vary_more(opened):
    _, data = opened
    if "mu_alpha" in data["prior"]:
        assert data["prior"]["mu_alpha"].std() == pytest.approx(5**0.5, rel=0.05)
    spreads = [
        (data[f"{name}_predictive"]["chosen"] == 0).mean("occasion").std()
        for name in ("prior", "posterior")
    ]
    assert spreads[0] > spreads[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_usual_plots_and_summaries_work(opened):
    _, data = opened
    one = {"coords": {"coefficient": ["c0 | price"]}, "var_names": ["population"]}
    if "period" in data["posterior"]["population"].dims:
        one["coords"]["period"] = [1]
    arviz.plot_trace(data, **one)
    own = {"household": ["h01", "h02"]} | one["coords"]
    arviz.plot_forest(data, var_names=["beta_household"], coords=own)
    if arviz.__version__.startswith("0."):
        arviz.plot_ppc(data)
        arviz.plot_ppc(data, group="prior", num_pp_samples=10)
        arviz.plot_dist_comparison(data, **one)
    else:
        arviz.plot_ppc_rootogram(data)
        arviz.plot_ppc_dist(data, group="prior_predictive", num_samples=10)
        arviz.plot_prior_posterior(data, **one)
    assert len(pyplot.get_fignums()) == 5
    pyplot.close("all")
    assert len(arviz.summary(data, var_names=["population"]))


def test_too_many_households_are_refused(small_fit, monkeypatch):
    monkeypatch.setattr(arviz_groups, "MOST_VALUES", 10)
    with pytest.raises(hdflogit.InputError, match="fewer ids"):
        hdflogit.load(small_fit("cml").folder).to_arviz(households=True)
