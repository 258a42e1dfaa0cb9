"""On a simulated panel whose tastes drift, the dynamic models find the drift and gain from it."""

import numpy as np
import pytest
from builders import settings

from hdflogit.analysis.forecasts.metrics import differences
from hdflogit.inference.fitting import fit
from hdflogit.prediction.forecast import predict
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.support.settings import Coding

PANEL = simulate(Simulation(households=150, periods=20, categories=2, factors=2, rho=0.15, seed=5))
HOLDOUT = 2
SAMPLING = {"warm_start_steps": 500, "warmup": 50, "draws": 50, "max_tree_depth": 5}


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    factors = {"hdf": (2, 0, 0), "gpdh": (0, 0, 0), "cml": (0, 0, 0)}
    coding = Coding(reference_brands={"Cereal": "Brand A", "Coffee": "Brand A"})  # as in the truth
    return {
        name: fit(
            PANEL.choices,
            settings(name, own, HOLDOUT, **SAMPLING).model_copy(update={"coding": coding}),
            tmp_path_factory.mktemp(name),
        )
        for name, own in factors.items()
    }


@pytest.mark.slow
def test_hdf_recovers_the_paths(fits):
    hdf = fits["hdf"]
    design = hdf.design
    households = np.arange(len(design.households))
    draws = np.concatenate([hdf.beta(c, households) for c in range(2)], axis=2)[..., :-HOLDOUT]

    true = (
        PANEL.beta()
        .sel(household=list(design.households))
        .transpose("household", "coefficient", "period")
    )
    by_name = {
        (c.item(), t.item()): true.values[:, s, :-HOLDOUT]
        for s, (c, t) in enumerate(zip(true["category"], true["term"], strict=True))
    }
    names = design.coefficients()[["category", "term"]].itertuples(index=False, name=None)
    truth = np.stack([by_name[name] for name in names], axis=1)

    def movement(paths):
        return (paths - paths.mean(axis=-1, keepdims=True)).ravel()

    mean = draws.mean(axis=0)
    assert np.corrcoef(movement(mean), movement(truth))[0, 1] > 0.8
    assert np.corrcoef(mean.ravel(), truth.ravel())[0, 1] > 0.8
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    assert 0.8 < np.mean((lower < truth) & (truth < upper)) < 0.97


@pytest.mark.parametrize("model", ["hdf", "gpdh"])
@pytest.mark.slow
def test_dynamic_models_forecast_better_than_cml(fits, model):
    beta = PANEL.beta()
    drift = beta.isel(period=slice(-HOLDOUT, None)).mean("period") - beta.mean("period")
    assert abs(drift).mean() > 0.5, "the holdout must differ from the past for there to be a gain"
    gaps = differences({name: predict(fits[name]) for name in (model, "cml")}, seed=0)
    gaps = gaps[(gaps["model"] == model) & (gaps["category"] == "overall")].set_index("metric")
    assert gaps.loc["log_score", "lower"] > 0
    assert gaps.loc["accuracy", "value"] > 0
