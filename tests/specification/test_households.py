"""Signs, fixed coefficients, traits and weights, in every model and every answer."""

import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table, slow_unless
from scipy.optimize import minimize
from scipy.special import logsumexp

import hdflogit
from benchmarks.models.specified import estimates
from hdflogit.cli import main
from hdflogit.design.coding import build_design
from hdflogit.design.traits import Regressors
from hdflogit.support.files import read_result
from hdflogit.support.settings import Coding
from tests.simulators.options import panel

TABLE = random_table(4, periods=6, masked=True).sort_values("period", kind="stable")
NUMBER = TABLE["household"].str[1:].astype(int)
TABLE = TABLE.assign(
    trip_order=TABLE["period"] * 100 + TABLE["occasion"].astype(int),
    income=np.array([30, 80, np.nan, 55, 20, 60])[NUMBER],
    region=np.array(["north", "south", None, "north", "north", "south"])[NUMBER],
    weight=np.array([1, 5, 0, 2, 1, 3])[NUMBER],
)
OPTIONS = {"signs": {"price": "negative"}, "fixed": ["promo"], "habit": True}
OPTIONS |= {"traits": ["Income", "region"], "weights": "weight"}
MODELS = {
    "mnl": {},
    "cml": {"backend": "jax"},
    "gpdh": {},
    "tdf": {"curves": 2},
    "hdf": {"factors": (1, 1, 1), "centre_factors": False},
}


@pytest.fixture(scope="module", params=slow_unless(["mnl"], MODELS))
def fitted(request):
    return hdflogit.fit(
        TABLE, request.param, holdout=1, **OPTIONS, **MODELS[request.param], **SHORT
    )


def test_every_household_has_the_sign_and_the_fixed_coefficient(fitted):
    newcomer = TABLE.query("household == 'h01'").assign(household="new")
    for paths in (fitted.paths(TABLE["household"].unique()), fitted.paths(history=newcomer)):
        assert (paths.query("term == 'price'")["upper"] <= 0).all()
    paths = fitted.paths(TABLE["household"].unique())
    spread = paths.groupby(["term", "category", "period"])["mean"].std()
    assert spread["promo"].max() < 1e-6 < spread["price"].min()
    assert (fitted.willingness_to_pay()["positive_price"] == 0).all()
    assert fitted.diagnostics()["rhat_max"].notna().all()
    assert set(fitted.traits()["term"]) & {"promo", "price"} == {"price"}


def test_the_stored_coefficients_give_the_samplers_likelihood(fitted):
    draws = fitted.to_arviz(log_likelihood=True)
    each = draws.log_likelihood["chosen"].values
    cells = draws.posterior["beta_cell"].values.reshape(-1, draws.posterior.sizes["cell"])
    place = [
        fitted._fit.posterior[f"cell_{n}"].values for n in ("household", "coefficient", "period")
    ]
    beta = np.concatenate([fitted._fit.beta(c, np.arange(6)) for c in (0, 1)], axis=2)
    np.testing.assert_allclose(beta[:, *place], cells, atol=1e-4)
    if fitted._fit.model.hierarchical:
        total = each.sum(axis=2)
    else:  # Kish's effective number of choices
        rows = fitted.table.query("chosen == 1 and period < 6")
        total = (
            each @ (rows["weight"] * rows["weight"].sum() / (rows["weight"] ** 2).sum()).to_numpy()
        )
    np.testing.assert_allclose(total, draws.posterior["log_likelihood"], rtol=1e-4)


def test_shares_describe_the_weighted_population(fitted):
    offers = fitted.table.query("category == 'c0' and period == 6").drop(columns="habit")
    offers = offers.assign(
        period=7, p=lambda own: fitted.predict(own.assign(period=7))["probability"]
    )
    expected = (offers["p"] * offers["weight"]).groupby(offers["brand"]).sum()
    found = fitted.scenario(category="c0", periods="next", baseline="last").set_index("brand")[
        "share"
    ]
    np.testing.assert_allclose(found.sort_index(), expected / expected.sum(), atol=1e-5)


def test_the_report_names_the_options(fitted, tmp_path):
    fitted.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    for phrase in (
        "most sensitive to price",
        "are weighted",
        "each earlier purchase known",
        "by construction",
    ):
        assert phrase in text


@pytest.mark.parametrize("name", ["signs", "no habit", "traits", "weights"])
@pytest.mark.slow
def test_a_true_value_is_recovered(name, optimised):
    found = estimates(name, 1, warmup=100, draws=150)
    width = found["upper"] - found["lower"]
    assert (abs(found["mean"] - found["truth"]) < 0.75 * width).all()
    assert (width < np.maximum(abs(found["truth"]), 0.3) * 1.2).all()


@pytest.mark.slow
def test_the_pooled_logit_matches_weighted_maximum_likelihood(optimised):
    table = panel(0, "weights")
    x = np.dstack(
        [
            table[["price", "promo"]].to_numpy().reshape(-1, 3, 2),
            np.tile(np.eye(3)[:, 1:], (3600, 1, 1)),
        ]
    )
    chosen, weight = table["chosen"].to_numpy().reshape(-1, 3), table["weight"].to_numpy()[::3]

    def best(weight):
        return minimize(
            lambda b: weight @ (logsumexp(x @ b, 1) - (x @ b * chosen).sum(1)), np.zeros(4)
        ).x

    fitted = hdflogit.fit(table, "mnl", weights="weight", reference_brands={"all": "A"}, warmup=100)
    means = fitted.summary().set_index("term")["mean"][["price", "promo", "brand:B", "brand:C"]]
    np.testing.assert_allclose(means, best(weight), atol=0.015)
    assert abs(best(weight)[0] - best(weight**0)[0]) > 0.1


@pytest.mark.slow
def test_a_new_household_starts_from_its_traits(optimised, tmp_path):
    table = panel(1, "traits")
    table.to_csv(tmp_path / "panel.csv", index=False)
    flags = ["--model=cml", "--traits=income,home", "--warmup=100", "--draws=150"]
    main(["fit", str(tmp_path / "panel.csv"), *flags, "--out", str(tmp_path / "fit")])
    effects = (
        read_result(tmp_path / "fit" / "traits.csv").query("term == 'price'").set_index("trait")
    )
    assert list(effects.index) == ["income", "missing(income)", "home[city]"]

    offer = table.query("household == 0 and occasion == 0").drop(columns="chosen")
    offers = pd.concat(offer.assign(household=f"new {n}", income=n, home="city") for n in (20, 80))
    offers.to_csv(tmp_path / "offers.csv", index=False)
    files = [str(tmp_path / name) for name in ("fit", "offers.csv", "out.csv", "tastes.csv")]
    main(["predict", *files[:2], "--out", files[2], "--coefficients", files[3]])
    poor, rich = read_result(tmp_path / "tastes.csv").query("term == 'price'")["mean"]
    assert rich - poor == pytest.approx(60 * effects["mean"]["income"], abs=0.2)


def test_missing_traits_drop_nobody_and_share_a_flag():
    design = build_design(TABLE, 0, Coding(traits=["income", "region", "weight"]))
    regressors = Regressors.of(design.traits, 6)
    assert regressors.names == ["income", "missing(income, region)", "region[south]", "weight"]
    np.testing.assert_allclose(regressors.values.mean(axis=0), 0, atol=1e-12)
    assert design.covariates == ("price", "promo") and len(design.households) == 6


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"signs": {"cost": "negative"}}, "no term 'cost'. Choose from: price"),
        ({}, {"signs": {"brand": "positive"}}, "is an intercept"),
        ({}, {"signs": {"price": "down"}}, "'negative' or 'positive'"),
        ({}, {"fixed": ["price", "promo", "brand"]}, "Fit mnl"),
        ({}, {"traits": ["age"]}, "no column 'age'"),
        ({}, {"traits": ["price"]}, r"row \d+.*column 'price'.*one value"),
        ({}, {"traits": ["brand"]}, "has another role"),
        ({"age": 40}, {"traits": ["age"]}, "needs two or more"),
        ({"w": TABLE["income"]}, {"weights": "w"}, r"row \d+.*a weight of zero or more"),
        ({"w": -1}, {"weights": "w"}, "a weight of zero or more"),
        ({"w": 0}, {"weights": "w"}, "some a positive one"),
        ({"z": TABLE.index}, {"instruments": ["z"], "formula": "log(price)"}, "Instruments need"),
    ],
)
def test_faults_are_named(change, options, message):
    table = TABLE.drop(columns=["income", "region", "weight"]).assign(**change)
    with pytest.raises(hdflogit.InputError, match=message):
        hdflogit.fit(table, "cml", **options)


@pytest.mark.slow
def test_a_control_function_keeps_signs_and_takes_habit():
    table = TABLE.assign(cost=TABLE["price"] + np.random.default_rng(0).normal(size=len(TABLE)))
    fitted = hdflogit.fit(table, "mnl", instruments=["cost"], **OPTIONS, **SHORT)
    assert list(fitted.summary()["term"][:4]) == ["price", "promo", "price_residual", "habit"]
    assert (fitted.paths("h00").query("term == 'price'")["upper"] < 0).all()
