"""Every question under loyalty, alone and with habit, and a trip term that reaches none of them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from released_questions import command

import hdflogit
from hdflogit.decisions.briefing import brief
from hdflogit.design.coding import completed
from hdflogit.prediction.forecast import predict
from hdflogit.report.html import wording
from tests.simulators.options import panel

DERIVED = ["trip", "loyalty", "habit"]
RIVALS = {"habit": True, "loyalty": True, "trip_effects": True, "signs": {"price": "negative"}}
CUT = {"price": {"B": "-20%"}, "category": "tea", "baseline": "last"}


def two_categories(households):
    """Each trip buys both. A fifth of the offers of C that nobody took were not on the shelf."""
    rows = pd.concat(
        panel(seed, habit=0.5, loyalty=3, households=households).assign(category=name)
        for seed, name in enumerate(["jam", "tea"])
    ).reset_index(drop=True)
    rows = rows.assign(period=rows["occasion"] // 3 + 1, trip_order=rows["occasion"])
    is_absent = np.random.default_rng(0).random(len(rows)) < 0.2
    return rows[~(is_absent & (rows["brand"] == "C") & (rows["chosen"] == 0))]


@pytest.fixture(scope="module")
def fit(stored_fit):
    short = {"warmup": 60, "draws": 8, "warm_start_steps": 300}
    options = RIVALS | {"signs": {}} | short
    return hdflogit.load(stored_fit("rivals", two_categories(40), "mnl", holdout=1, **options))


def with_table(fit, table, folder):
    """The same draws, with another fitted table."""
    shutil.copytree(fit._fit.folder, folder)
    table.to_parquet(folder / "fitted-table.parquet")
    return hdflogit.load(folder)


def as_offers(rows):
    return rows.drop(columns=[*DERIVED, "chosen", "trip_order"], errors="ignore")


def test_a_forecast_of_the_holdout_knows_none_of_its_purchases(fit, tmp_path):
    table = fit.table
    other = table.assign(chosen=table["chosen"].mask(table["period"] == 4, table["brand"] == "A"))
    other = completed(other.drop(columns=DERIVED).astype({"chosen": "int8"}), fit._fit.design)
    changed = with_table(fit, other, tmp_path / "fit")._fit
    bought_a = (predict(fit._fit).query("split == 'holdout'")["brand"] == "A").to_numpy()

    def scores(stored, split, with_training=True):
        rows = predict(stored, with_training).query("split == @split")
        return rows["log_score"].to_numpy()[bought_a]

    np.testing.assert_allclose(scores(changed, "holdout"), scores(fit._fit, "holdout"), rtol=1e-6)
    assert abs(scores(changed, "running") - scores(fit._fit, "running")).max() > 0.1
    for split in ("holdout", "running"):
        quick = scores(changed, split, with_training=False)
        np.testing.assert_allclose(quick, scores(changed, split), rtol=1e-5)


def test_new_offers_are_forecast_as_the_holdout_is(fit, tmp_path):
    scores = fit.metrics().query("category == 'overall' and metric == 'log_score'")
    scores, table = scores.set_index("split")["value"], fit.table
    held = table.query("period == 4")
    blind = with_table(fit, table.query("period < 4"), tmp_path / "fit")
    for split, found in {
        "running": fit.predict(as_offers(held)),
        "holdout": blind.predict(as_offers(held)),
    }.items():
        score = np.log(found["probability"][held["chosen"] == 1]).mean()
        assert score == pytest.approx(scores[split], abs=1e-3)


def test_a_history_sets_a_newcomers_loyalty_and_a_table_may_state_it(fit):
    design = fit._fit.design
    offer = as_offers(fit.table.query("category == 'tea'").head(3)).assign(household="new")
    offer = offer.assign(occasion="9", brand=list("ABC"), period=4)
    history = pd.concat(offer.assign(occasion=str(n), chosen=[0, 1, 0]) for n in (1, 2))
    kept, start = design.loyalty**2, offer["brand"].map(design.initial_loyalty["tea"])
    stated = offer.assign(loyalty=kept * start + (1 - kept) * np.eye(3)[1])
    found = fit.predict(offer, history)["probability"]
    for table in (stated, stated.assign(habit=[0, 1, 0])):
        np.testing.assert_allclose(fit.predict(table, history)["probability"], found)
    assert found.iloc[1] > fit.predict(offer)["probability"].iloc[1] + 0.05


def test_a_cuts_later_effect_is_the_difference_of_two_forecasts(fit):
    found = fit.scenario(periods="next", after=2, **CUT).set_index("brand").loc["B"]
    last = as_offers(fit.table.query("period == 4 and category == 'tea'"))
    usual = pd.concat(
        [
            last.assign(period=4 + n, occasion=last["occasion"].astype(int) + 3 * n)
            for n in (1, 2, 3)
        ],
        ignore_index=True,
    )
    is_cut = (usual["period"] == 5) & (usual["brand"] == "B")
    cheaper = usual.assign(price=usual["price"] * np.where(is_cut, 0.8, 1))
    gain = fit.predict(cheaper)["probability"] - fit.predict(usual)["probability"]
    later = gain[(usual["period"] > 5) & (usual["brand"] == "B")].sum() / found["occasions"]
    assert found["later_change"] == pytest.approx(later, rel=0.01) and later > 0.01


def test_an_elasticity_is_a_small_scenario_of_its_period(fit):
    small = fit.scenario(price={"B": "+0.2%"}, periods=2, category="tea")
    own = fit.elasticity_matrices(category="tea").query("price_of == 'B' and period == 2")
    np.testing.assert_allclose(own["mean"], small["change"] / small["base_share"] / 2e-3, rtol=0.02)


def test_the_best_price_counts_the_loyalty_that_it_builds(fit):
    scope = {"periods": "5-7", "category": "tea"}
    best = fit.optimise({"B": 0.5}, {"B": (0.6, 3)}, fixed_demand=True, **scope).iloc[0]
    assert best["at_bound"] == ""
    for price in best["price"] + np.array([-0.03, 0.03]):
        near = fit.scenario(price={"B": price}, promo={"B": 0}, **scope).set_index("brand")
        assert (price - 0.5) * near["share"]["B"] < best["profit"]


def test_no_score_or_answer_uses_what_else_a_trip_bought(fit, tmp_path):
    table = fit.table
    assert table["trip"].any() and not table.query("period == 4")["trip"].any()
    other = with_table(fit, table.assign(trip=-3 * table["trip"]), tmp_path / "fit")
    for question in (
        hdflogit.Fit.metrics,
        hdflogit.Fit.predict,
        hdflogit.Fit.elasticities,
        hdflogit.Fit.willingness_to_pay,
        lambda each: each.predict(each.table),
        lambda each: each.scenario(price={"B": "-20%"}),
        lambda each: each.target("B", 0.2, {"B": 0.5}, category="tea", fixed_demand=True),
    ):
        pd.testing.assert_frame_equal(question(other), question(fit))


def test_the_trip_term_is_not_asked_for_and_is_no_taste(fit, tmp_path):
    offers = as_offers(fit.table.head(3))
    offers.to_csv(tmp_path / "offers.csv", index=False)
    command("predict", fit._fit.folder, tmp_path / "offers.csv", "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")["probability"]
    np.testing.assert_allclose(written, fit.predict(offers.assign(trip=5.0))["probability"])
    assert {"loyalty", "habit"} == set(fit.willingness_to_pay()["term"]) & set(DERIVED)
    for refused in (
        lambda: fit.scenario(trip={"B": 1}),
        lambda: fit.scenario(loyalty={"B": 1}),
        lambda: fit.elasticities("trip"),
        lambda: fit.plot_paths(term="trip"),
    ):
        with pytest.raises(hdflogit.InputError, match=r"'(trip|loyalty)'"):
            refused()


def test_the_report_speaks_of_loyalty_and_plots_no_trip_term(fit):
    briefing = brief(fit._fit)
    assert set(briefing.tables["coefficients"]["term"]) & set(DERIVED) == {"loyalty", "habit"}
    found = dict(wording.findings(briefing))["Loyalty"]
    assert "more likely" in found and f"{fit._fit.design.loyalty:.0%} as much" in found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mnl", {"loyalty": True, "warm_start_steps": 50, "formula": "0 + log(price) + promo"}),
        ("cml", {"loyalty": True, "no_purchase": True}),
        ("hdf", {"loyalty": True, "factors": (1, 0, 0)}),
        ("gpdh", {"loyalty": True, "habit": True}),
        ("tdf", RIVALS | {"relative_price": True}),
        ("tdf", {}),
    ],
)
def test_every_model_answers_every_question(model, options, tmp_path):
    table, options = two_categories(20), dict(options)
    fitted = table
    if options.pop("no_purchase", False):
        table = table.assign(chosen=table["chosen"] * (table["occasion"] % 4 > 0))
        fitted = hdflogit.read_table(table, no_purchase=True, loyalty=True)
    short = {"warmup": 20, "draws": 50, "household_draws": 5, "max_tree_depth": 3}
    fit = hdflogit.fit(fitted, model, holdout=1, **short | options)
    money = {"category": "tea", "fixed_demand": True}
    newcomer = table.query("household == 0").assign(household="new")
    offers = as_offers(newcomer).assign(period=5, occasion=newcomer["occasion"] + 12)
    deal = fit.scenario(periods="last-next", after=2 * bool(options), delist=["C"], **CUT)
    for values in (
        deal.filter(regex="^(share|later_change)$"),
        fit.metrics()["value"],
        fit.predict(offers, newcomer)["probability"],
        fit.predict(offers.assign(household=0), newcomer.assign(household=0))["probability"],
        fit.elasticity_matrices()["mean"],
        fit.willingness_to_pay()["median"],
        fit.optimise({"A": 1}, **money)["profit"],
        fit.target("A", "10%", {"A": 1}, **money)["gain"],
        fit.checks()["repeats"]["mean"],
        fit.sensitivity()["mean"],
        fit.to_arviz(log_likelihood=True, predictive=True, prior=True).log_likelihood["chosen"],
    ):
        assert np.size(values) and np.isfinite(np.asarray(values)).all()
    fit.report(tmp_path / "report.html")
