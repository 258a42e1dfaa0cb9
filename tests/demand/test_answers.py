"""What a fit with demand answers, against the receipts, the truth and a plain simulation."""

import shutil

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.cli import main
from hdflogit.decisions.market import markets
from hdflogit.decisions.scope import Scope
from hdflogit.demand.shoppers import Shoppers
from hdflogit.support.errors import InputError
from tests.simulators import stockpilers

PANEL = stockpilers.panel_of(150, 40, 3, 0.2)
TABLE, STOCKS = stockpilers.receipts(PANEL, 3)
OPTIONS = {"demand": True, "units": "units", "relative_price": True, "signs": {"price": "negative"}}
SOURCES, DEAL = ["from_rivals", "from_later", "new"], {"price": {"A": 2.25}, "promo": {"A": 1}}


@pytest.fixture(scope="module")
def folder(stored_fit):
    lengths = {"warmup": 150, "draws": 100, "household_draws": 25, "max_tree_depth": 5}
    return stored_fit("demand", TABLE, "cml", **OPTIONS, **lengths)


@pytest.fixture(scope="module")
def fit(folder):
    return hdflogit.load(folder)


def test_the_units_as_things_were_match_the_receipts(fit):
    found = fit.scenario(price={"A": "+0%"}, costs={"A": 1}).set_index("brand")
    bought = (
        TABLE.assign(sales=TABLE["units"] * TABLE["price"]).groupby("brand").sum().loc[found.index]
    )
    assert list(found["base_units"]) == pytest.approx(bought["units"], rel=0.06)
    assert list(found["base_sales"]) == pytest.approx(bought["sales"], rel=0.06)
    assert (found["units_change"] == 0).all()
    assert found["category_units"].iloc[0] == pytest.approx(found["units"].sum())
    assert found.loc["A", "margin"] == pytest.approx(
        found.loc["A", "sales"] - found.loc["A", "units"]
    )
    assert found["margin"].count() == 1
    assert set(found["occasions"]) == {len(TABLE) // 3}


def test_a_promotion_has_about_its_true_lift_and_sources(fit):
    row = fit.scenario(**DEAL, periods=20, after=12).set_index("brand").loc["A"]
    for name, truth in stockpilers.true_effects(PANEL, STOCKS, 20, 2.25, 12, 60).items():
        assert abs(row[name] - truth) < row[f"{name}_upper"] - row[f"{name}_lower"] < truth, name
    assert row[SOURCES].sum() == pytest.approx(1)
    assert row["category_later_units_change"] == pytest.approx(
        -row["from_later"] * row["units_change"]
    )


def test_a_plain_simulation_of_the_same_model_agrees(fit):
    """Each household's purchases are drawn many times over, in each of the fit's draws."""
    (market,) = markets(fit._fit, Scope(periods="20-30"))
    shoppers, rows, *_ = market.shopping
    history, stock, rng = shoppers.history, shoppers.stock, np.random.default_rng(0)
    usual_prices, sold = np.array(market.category.usual_prices), np.zeros((2, 2, 3))
    usual_terms, a = shoppers.usual[0], market.category.brands.index("A")
    beta = market.fit.beta(0, np.arange(150))[..., 0]
    for household in np.unique(history.household[rows]):
        trips = rows[history.household[rows] == household]
        slopes, tastes = beta[:, household, :2], np.pad(beta[:, household, 2:], ((0, 0), (1, 0)))
        usual = np.exp(slopes @ usual_terms[household].T + tastes).sum(axis=1)
        level = np.zeros((2, 20, 3, len(beta))) + stock.level[:, trips[0], None]
        for number, trip in enumerate(trips):
            cycles = stock.cycles[trip] * bool(number)
            level[:, :, :2] *= np.exp(-cycles / np.array([[0.5], [4]]))
            level[:, :, 2] = np.maximum(level[:, :, 2] - 1.25 * cycles, 0)
            (need, of_value, of_stock, *_), more = shoppers.coefficients(np.array([trip]))
            chances, is_later = rng.random((2, 20, len(beta))), history.period[trip] > 19
            for is_deal in (0, 1):
                offers = history.offers([trip]).covariates[0].copy()
                offers[a] = (2.25, 1) if is_deal and not is_later else offers[a]
                odds = np.exp(
                    slopes @ [np.log(offers[:, 0] / usual_prices), offers[:, 1]] + tastes
                ).T
                utility = need + of_value * np.log(odds.sum(axis=0) / usual)
                buys = 1 / (1 + np.exp(-utility - (of_stock[:, 0] * level[is_deal]).sum(axis=1)))
                dearness = np.log(offers[:, :1] / np.array(shoppers.coding.usual_prices)[:, None])
                further = more.appetite[:, 0] + more.price * dearness
                further = np.exp(further + (more.stock[:, 0] * level[is_deal]).sum(axis=1)[:, None])
                units = odds / odds.sum(axis=0) * (1 + further)
                sold[is_deal, int(is_later)] += (buys[:, None] * units).mean(axis=(0, 2))
                count = 1 + np.log(chances[1]) // np.log(1 - 1 / units.sum(axis=1))
                level[is_deal] += ((chances[0] < buys) * count / stock.size[trip])[:, None]
    found = fit.scenario(**DEAL, periods=20, after=10)
    assert list(found["units"]) == pytest.approx(sold[1, 0], rel=1e-3)
    assert list(found["base_units"]) == pytest.approx(sold[0, 0], rel=1e-3)
    later = sold[1, 1].sum() - sold[0, 1].sum()
    assert found["category_later_units_change"][0] == pytest.approx(later, rel=0.12)


def test_a_stock_that_goes_with_more_buying_is_need_and_is_not_carried(folder, fit, tmp_path):
    before = fit.scenario(**DEAL, periods=20, after=5)
    summary = shutil.copytree(folder, tmp_path / "fit") / "demand-summary.csv"
    pd.read_csv(summary).assign(mean=1, sd=0.1).to_csv(summary, index=False)
    after = hdflogit.load(summary.parent).scenario(**DEAL, periods=20, after=5)
    assert list(after["base_units"]) == list(before["base_units"])
    assert before["category_later_units_change"][0] < 0 == after["category_later_units_change"][0]


def test_an_elasticity_is_a_small_scenario_followed_for_a_quarter_of_the_span(fit):
    matrix = fit.elasticity_matrices(periods=5).query("price_of == 'A'").set_index("brand")
    cut = fit.scenario(price={"A": "-0.5%"}, periods=5, after=10).set_index("brand")
    assert list(matrix["mean"]) == pytest.approx(cut["lift"] / -0.005, rel=0.04)
    own = matrix.loc["A"]
    assert list(own[SOURCES]) == pytest.approx(list(cut.loc["A", SOURCES]), abs=0.05)
    assert own[["of_incidence", "of_choice", "of_quantity"]].sum() == pytest.approx(own["mean"])
    every = fit.elasticity_matrices().query("period == 5 and brand == price_of == 'A'")
    assert every["mean"].item() == pytest.approx(own["mean"], rel=1e-3)


def test_a_future_period_starts_from_regular_prices(fit):
    found = fit.scenario(price={"A": "-10%"}, periods="next").set_index("brand")
    assert list(found.loc[list("ABC"), "base_price"]) == pytest.approx(stockpilers.REGULAR)
    assert found.loc["A", "price"] == pytest.approx(2.7)
    last = fit.scenario(price={"A": "-10%"}, periods="next", baseline="last").set_index("brand")
    offered = TABLE.query("period == 40").groupby("brand")["price"].mean()
    assert list(last["base_price"]) == pytest.approx(offered[last.index])


def test_a_far_period_sells_about_as_much_as_a_quiet_week(fit):
    weekly = TABLE.groupby("period")["units"].sum().mean()
    found = fit.scenario(delist=["C"], periods="60-70")
    assert 0.8 < found["category_base_units"][0] / 11 / weekly < 1.05
    assert found.set_index("brand").loc["C", "units"] == 0
    assert -found["base_units"].iloc[-1] < found["category_units_change"][0] < 0


@pytest.mark.parametrize("part", ["incidence", pytest.param("quantity", marks=pytest.mark.slow)])
def test_forecast_purchases_breed_no_purchases(fit, part, monkeypatch):
    """The lasting stock is made to go with more buying, unknown to the fit's summary."""
    draws = Shoppers._draws

    def in_spells(shoppers, name, category):
        terms = draws(shoppers, name, category)
        zero = 0 * terms["stock_lasting"]
        stocks = {"stock_brief": zero, "stock_steady": zero}
        return terms | stocks | {"stock_lasting": zero + 0.25 * (name == part)}

    monkeypatch.setattr(Shoppers, "_draws", in_spells)
    cheaper = {"price": dict.fromkeys("ABC", "-15%")}
    first, far, lasting = (fit.scenario(**cheaper, periods=t).iloc[0] for t in (41, 65, "41-65"))
    assert far["category_base_units"] == pytest.approx(first["category_base_units"], rel=0.15)
    assert lasting["lift"] == pytest.approx(first["lift"], rel=0.15)
    assert first["from_later"] == 0


@pytest.mark.slow
def test_a_future_deal_borrows_as_much_as_it_truly_would(fit):
    quiet = PANEL._replace(price=np.broadcast_to(stockpilers.REGULAR, PANEL.price.shape))
    truth = stockpilers.true_effects(quiet, STOCKS, 20, 2.25, 12, 60)
    row = fit.scenario(**DEAL, periods="next", after=12).set_index("brand").loc["A"]
    for name in ("lift", "from_later"):
        assert abs(row[name] - truth[name]) < row[f"{name}_upper"] - row[f"{name}_lower"], name


@pytest.mark.parametrize(
    ("weeks", "after"),
    [
        pytest.param((41, 47, 53, 59), 13, marks=pytest.mark.slow),
        ((5, 11), 10),
        pytest.param((5, 20), 0, marks=pytest.mark.slow),
    ],
)
def test_a_calendar_of_deals_keeps_the_dips_between_them(fit, weeks, after):
    """Each deal alone has no gap, so their sum is an answer that does not rest on gaps."""
    asked = {"price": {"A": "-20%"}, "costs": {"A": 1.8}, "after": after}
    together = fit.scenario(**asked, periods=weeks).set_index("brand").loc["A"]
    apart = pd.concat(fit.scenario(**asked, periods=week) for week in weeks).query("brand == 'A'")
    later = np.average(apart["from_later"], weights=apart["units_change"])
    assert together["from_later"] == pytest.approx(later, rel=0.15)
    dips = (apart["net_margin_change"] - apart["margin_change"]).sum()
    assert dips < 0
    assert together["net_margin_change"] - together["margin_change"] == pytest.approx(dips, rel=0.2)


@pytest.mark.slow
def test_a_best_price_for_some_periods_keeps_the_dips_between_them(fit):
    best = fit.optimise({"A": 1}, {"A": (2.4, 2.4)}, periods=[41, 47]).iloc[0]
    same = fit.scenario(price={"A": 2.4}, costs={"A": 1}, periods=[41, 47]).iloc[0]
    assert best["margin"] - best["base_margin"] == pytest.approx(same["net_margin_change"])


@pytest.mark.slow
def test_the_net_margin_is_that_of_following_a_deal(fit):
    asked = {"price": {"A": "-20%"}, "costs": {"A": 1, "B": 1, "C": 0.5}, "periods": 10}
    found, followed = (fit.scenario(**asked, after=after).iloc[0] for after in (0, 10))
    dip = followed["category_later_margin_change"]
    assert followed["category_net_margin_change"] == pytest.approx(
        followed["category_margin_change"] + dip
    )
    assert found["category_net_margin_change"] - found["category_margin_change"] == pytest.approx(
        dip, rel=0.25
    )


def test_the_category_has_a_margin_only_if_every_brand_has_a_cost(fit):
    asked = {"price": {"A": "-10%"}, "periods": 10, "after": 2}
    some = fit.scenario(**asked, costs={"A": 1, "B": 1})
    assert some.filter(regex="^category_.*margin").isna().all(axis=None)
    assert some["margin_change"].count() == 2
    every = fit.scenario(**asked, costs={"A": 1, "B": 1, "C": 1})
    assert every["category_margin"][0] == pytest.approx((every["sales"] - every["units"]).sum())


def test_profit_is_the_margin_of_a_trip(fit):
    row = fit.scenario(**DEAL, costs={"A": 1}, periods=10).set_index("brand").loc["A"]
    trips = len(TABLE.query("period == 10")) / 3
    assert row["profit"] * trips == pytest.approx(row["sales"] - row["units"])
    assert row["profit_change"] * trips == pytest.approx(row["margin_change"])


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, by, many: fit.scenario(price=by({"B": "-10%"}), costs=by({"B": 1}), periods=3),
        lambda fit, by, many: fit.scenario(delist=many(["B", "C"]), periods=many([3, 4])),
        lambda fit, by, many: fit.target("B", "10%", by({"B": 1}), households=many([5, 6])),
        lambda fit, by, many: fit.optimise(
            by({"B": 1}), by({"B": many([2, 2])}), promo=by({"B": 1}), periods=3, households=5
        ),
    ],
)
def test_a_series_and_an_array_mean_what_a_dict_and_a_list_do(fit, ask):
    pd.testing.assert_frame_equal(ask(fit, pd.Series, np.array), ask(fit, dict, list))


def test_a_single_id_may_be_a_number(fit):
    for ask in (fit.paths, lambda households: fit.scenario(households=households)):
        pd.testing.assert_frame_equal(ask(households=5), ask(households=["5"]))
    history = fit.table.query("household == '5'").assign(household="500")
    assert set(fit.paths(500, history)["household"]) == {"500"}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f: f.target("B", "10%", 1.8), "costs must be a dict or a Series.* not float"),
        (lambda f: f.optimise(np.ones(3)), "costs must be a dict"),
        (lambda f: f.scenario(costs=[1, 2]), "costs must be a dict"),
        (lambda f: f.optimise(pd.Series([1, 2], ["B", "B"])), "costs names 'B' twice"),
        (lambda f: f.optimise({"B": 1}, promo=1), "promo must be a dict"),
        (lambda f: f.optimise({"B": 1}, (2, 4)), r"bounds must be a dict.*\(2, 4\)"),
        (lambda f: f.optimise({"B": 1}, {"B": 4}), "needs a lowest and a highest price"),
        (lambda f: f.plot_profit("B", 1, 4), "needs a lowest and a highest price"),
        (lambda f: f.scenario([{"price": {"B": 2}}]), "a dict of names to changes"),
        (lambda f: f.scenario("no such.yaml"), "There is no file"),
        (lambda f: f.scenario(after=np.arange(2)), "can be followed for 0 to"),
        (lambda f: f.scenario(price=np.ones(3)), "malformed"),
    ],
)
def test_an_argument_of_another_form_is_refused_with_the_right_one(fit, ask, message):
    with pytest.raises(InputError, match=message):
        ask(fit)


@pytest.mark.slow
def test_the_best_price_is_the_best_of_the_scenarios(fit):
    grid = np.arange(2, 4.01, 0.2).round(1)
    margins = fit.scenario(
        {p: {"price": {"A": p}, "promo": {"A": 0}} for p in grid}, costs={"A": 1.2}
    )
    margins = margins.dropna(subset="margin")["margin"]
    best = fit.optimise({"A": 1.2}, {"A": (2, 4)}).iloc[0]
    assert 2 < best["price"] < 4
    assert best["price"] == pytest.approx(grid[margins.argmax()], abs=0.25)
    assert best["margin"] == pytest.approx(margins.max(), rel=0.02)


@pytest.mark.slow
def test_inelastic_demand_has_no_best_price_and_no_gain(fit, caplog):
    dearer = fit.scenario(price=dict.fromkeys("ABC", "+2%"))
    assert dearer["category_sales_change"][0] > 0 > dearer["category_units_change"][0]
    found = fit.optimise(dict.fromkeys("ABC", 0.3))
    assert found[["price", "upper", "total_gain", "chance_of_gain", "margin"]].isna().all(axis=None)
    assert found["inelastic"].all()
    assert "the data give no best price" in caplog.text
    alone = fit.optimise({"A": 2.5}).iloc[0]  # one brand is elastic, though its bound decides
    assert (alone["at_bound"], alone["inelastic"]) == ("upper", False)
    assert alone["total_gain"] > 0


def test_a_coupon_counts_trips_and_units_and_what_it_borrows(fit):
    costs = {"A": 1.0, "B": 1.0}
    gains = fit.target("A", 0.5, costs, period=10)
    whole = fit.scenario(price={"A": "-0.5"}, costs=costs, periods=10, after=10)
    assert gains["units"].sum() == pytest.approx(whole["units"][0], rel=1e-3)
    during, later = whole[["margin_change", "later_margin_change"]].sum()
    assert gains["gain"].sum() == pytest.approx(during + later, abs=0.25 * abs(later))
    coming = fit.target("A", 0.5, costs)
    assert len(coming) == 150
    assert coming["occasions_per_period"].sum() == pytest.approx(len(TABLE) / 3 / 40, rel=0.02)


def test_the_commands_and_the_report(folder, fit, tmp_path, capsys):
    flags = [
        "--price",
        "A=2.25",
        "--set",
        "promo:A=1",
        "--cost",
        "A=1",
        "--periods",
        "next",
        "--after",
        "4",
    ]
    main(["scenario", str(folder), *flags, "--out", str(tmp_path / "deal.csv")])
    asked = fit.scenario(**DEAL, costs={"A": 1}, periods="next", after=4)
    for name in ("units", "later_units_change", "net_margin_change"):
        np.testing.assert_allclose(pd.read_csv(tmp_path / "deal.csv")[name], asked[name])
    said = capsys.readouterr().out
    assert "about period 41, and then 42-45." in said and "are those of periods 42-45" in said
    assert "margin needs a --cost for every brand" in said
    assert "fixed" not in said
    fit.report(tmp_path / "report.html")
    assert "come from its rivals" in (tmp_path / "report.html").read_text()


def test_it_is_one_fit_with_one_grade(fit, tmp_path):
    parts = fit._fit.run["demand"]["grades"]
    assert set(parts) == {"brand", "incidence", "quantity"}
    assert fit.grade == min(parts.values(), key=["rough", "usable", "converged"].index)
    assert fit.diagnostics()["quantity"].str.startswith("incidence: ").any()
    assert fit.demand_summary().set_index("term").loc["inclusive_value", "mean"] == pytest.approx(
        0.6, abs=0.2
    )
    assert len(fit.predict(TABLE[:30])) == 30
    fit.save(tmp_path)
    (tmp_path / "demand-parts" / "offers.parquet").write_bytes(b"cut")
    with pytest.raises(InputError, match=r"offers\.parquet is truncated"):
        hdflogit.load(tmp_path).scenario(**DEAL)
