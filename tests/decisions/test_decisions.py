"""Elasticities, scenarios, prices and coupons, against a plain logit worked out row by row."""

import itertools

import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import hdflogit
from hdflogit.decisions import coupons, cross_elasticities, search
from hdflogit.decisions.changes import Amount
from hdflogit.decisions.demand import LinearDemand
from hdflogit.prediction import blocks

OCCASION = ["household", "occasion"]


def price_averse(table):
    rng = np.random.default_rng(0)
    utility = -2.5 * table["price"] + 0.5 * table["promo"] + rng.gumbel(size=len(table))
    best = utility.groupby([table[key] for key in ("category", *OCCASION)]).transform("max")
    return table.assign(chosen=(utility == best).astype(int))


TABLE = price_averse(random_table(4, households=12, masked=True))
ROWS = TABLE[TABLE["category"] == "c1"]
RUN = SHORT | {"warmup": 40, "max_tree_depth": 5}


@pytest.fixture(scope="module")
def fitted(stored_fit):
    return hdflogit.load(stored_fit("decisions", TABLE, "hdf", factors=(1, 0, 0), holdout=1, **RUN))


def coefficients(fit, rows):
    """By term, [row, draw]."""
    stored = fit._fit.reaching(rows["period"])
    design = stored.design
    beta = stored.beta(1, np.arange(len(design.households)))
    own = beta[:, rows["household"].map(design.households.index), :, stored.places(rows["period"])]
    return dict(zip(design.terms(1), np.moveaxis(own, -1, 0), strict=True))


def plain(fit, rows, beta=None):
    """Probabilities, with a column for each draw."""
    beta = beta or coefficients(fit, rows)
    utility = sum(beta[name] * rows[[name]].to_numpy() for name in ("price", "promo"))
    for brand in rows["brand"].unique():
        utility += beta.get(f"brand:{brand}", 0) * (rows[["brand"]] == brand).to_numpy()
    odds = pd.DataFrame(np.exp(utility), rows.index)
    return odds / odds.groupby([rows[key] for key in OCCASION]).transform("sum")


def with_price(rows, brand, new):
    return rows.assign(price=rows["price"].mask(rows["brand"] == brand, new))


def per_occasion(values, rows, of=ROWS):
    sums = values.groupby(rows["brand"]).sum().reindex(of["brand"].unique(), fill_value=0)
    return sums.sort_index() / of["chosen"].sum()


def assert_summarises(table, columns, draws):
    expected = [draws.mean(axis=1), *draws.quantile([0.025, 0.975], axis=1).to_numpy()]
    np.testing.assert_allclose(table.sort_values("brand")[columns].T, expected, atol=2e-6)


def test_the_elasticity_of_a_share_is_the_matrixs_diagonal_and_not_the_plain_mean(fitted):
    keys = ["category", "brand", "period"]
    own = fitted.elasticities().set_index(keys).sort_index()
    diagonal = fitted.elasticity_matrices().query("brand == price_of").set_index(keys).sort_index()
    np.testing.assert_allclose(own["of_share"], diagonal["mean"], atol=1e-4)
    assert own["of_share"].mean() > own["mean"].mean() + 0.5


@pytest.mark.parametrize("group", [None, ["h00", "h03", "h07"]])
def test_elasticities_match_finite_differences_of_demand(fitted, group, monkeypatch):
    monkeypatch.setattr(cross_elasticities, "MOST_SUMS", 10**7 if group else 700)
    table = fitted.elasticity_matrices(category="c1", households=group)
    rows, step = ROWS[ROWS["household"].isin(group or ROWS["household"])], 1e-5
    for brand, ours in table.groupby("price_of"):
        up, down = (
            plain(fitted, with_price(rows, brand, rows["price"] * np.exp(change)))
            .groupby([rows["period"], rows["brand"]])
            .sum()
            for change in (step, -step)
        )
        expected = (np.log(up / down) / (2 * step)).mean(axis=1)
        ours = ours.set_index(["period", "brand"])["mean"]
        assert len(ours) > 12
        np.testing.assert_allclose(ours, expected[ours.index], atol=1e-5)


def test_a_scenario_matches_a_plain_logit(fitted):
    table = fitted.scenario(
        price={"b1": "+10%", "b0": 2}, promo={"b2": 1}, category="c1", fixed_demand=True
    )
    rows = with_price(with_price(ROWS, "b1", 1.1 * ROWS["price"]), "b0", 2)
    rows["promo"] = rows["promo"].mask(rows["brand"] == "b2", 1)
    before, after = plain(fitted, ROWS), plain(fitted, rows)
    base, share = per_occasion(before, ROWS), per_occasion(after, rows)
    assert_summarises(table, ["share", "lower", "upper"], share)
    assert_summarises(table, ["change", "change_lower", "change_upper"], share - base)
    revenue = per_occasion(after.mul(rows["price"], axis=0), rows)
    assert_summarises(table, ["revenue", "revenue_lower", "revenue_upper"], revenue)


def test_a_delisted_brands_share_goes_to_the_rest(fitted, caplog):
    table = fitted.scenario(delist="b3").set_index("brand")
    rows = ROWS[ROWS["brand"] != "b3"]
    base, share = per_occasion(plain(fitted, ROWS), ROWS), per_occasion(plain(fitted, rows), rows)
    assert set(table["category"]) == {"c1"} and table.loc["b3", "share"] == 0
    expected = ((share - base) / base.loc["b3"]).drop("b3").median(axis=1)
    np.testing.assert_allclose(table["diversion"].dropna().sort_index(), expected, atol=1e-5)
    bare = ROWS["chosen"].sum() - len(rows.drop_duplicates(OCCASION))
    assert bare and f"leaves {bare} occasions" in caplog.text


def test_a_future_period_repeats_the_last_occasions_with_forecast_tastes(fitted):
    last = ROWS[ROWS["period"] == 5]
    each = {t: per_occasion(plain(fitted, last.assign(period=t)), last, last) for t in (6, 8)}
    assert not np.allclose(each[6], each[8], atol=1e-4)
    for periods, expected in {"next": each[6], "8,6": (each[6] + each[8]) / 2}.items():
        table = fitted.scenario(category="c1", periods=periods, baseline="last")
        assert_summarises(table, ["share", "lower", "upper"], expected)


def test_only_a_price_outside_the_observed_range_warns(fitted, caplog):
    fitted.scenario(price={"b1": 1.5})
    assert not caplog.text
    fitted.scenario(price={"b1": "+200%"})
    assert "outside the observed range" in caplog.text


def test_answers_do_not_depend_on_the_size_of_a_block(fitted, monkeypatch):
    def answers():
        return [
            fitted.scenario(price={"b1": "-5%"}),
            fitted.target("b3", 0.2, {"b3": 0.4}, fixed_demand=True).sort_values("household"),
        ]

    whole = answers()
    monkeypatch.setattr(blocks, "VALUES_PER_BLOCK", 1000)
    monkeypatch.setattr(blocks, "VALUES_IN_CACHE", 300)
    for table, expected in zip(answers(), whole, strict=True):
        pd.testing.assert_frame_equal(table, expected, atol=1e-4)


def test_willingness_to_pay_is_a_median_over_price_averse_households(fitted):
    table = fitted.willingness_to_pay(category="c1", periods=3).set_index("term")
    beta = coefficients(fitted, ROWS.drop_duplicates("household").assign(period=3))
    assert set(table.index) == set(beta) - {"price"}
    for term, row in table.iterrows():
        ratios = pd.DataFrame(beta[term] / -beta["price"]).where(beta["price"] < 0)
        assert row["median"] == pytest.approx(ratios.median().median())
        assert row["q90"] == pytest.approx(ratios.quantile(0.9).median())
        assert row["upper"] == pytest.approx(ratios.median().quantile(0.975))
        assert row["positive_price"] == pytest.approx((beta["price"] > 0).mean())


def profits(fit, costs, prices, beta):
    rows = ROWS.assign(price=ROWS["brand"].map(prices).fillna(ROWS["price"]))
    rows["promo"] = rows["promo"].mask(
        rows["brand"].isin(dict(prices)), 0
    )  # a flat price is no cut
    margin = (rows["price"] - rows["brand"].map(costs)).fillna(0)
    return margin @ plain(fit, rows, beta) / ROWS["chosen"].sum()


@pytest.mark.slow
def test_the_best_prices_match_a_grid_search(fitted):
    costs, grid = {"b1": 0.4, "b2": 0.9}, np.linspace(1, 3, 21)
    table = fitted.optimise(
        costs,
        dict.fromkeys(costs, (1, 3)),
        promo=dict.fromkeys(costs, 0),
        category="c1",
        fixed_demand=True,
    )
    beta, pairs = coefficients(fitted, ROWS), list(itertools.product(grid, grid))
    found = np.array(
        [profits(fitted, costs, dict(zip(costs, p, strict=True)), beta) for p in pairs]
    )
    np.testing.assert_allclose(table["price"], pairs[found.mean(axis=1).argmax()], atol=0.06)
    assert 0 <= table["profit"].sum() - found.mean(axis=1).max() + 1e-6 < 1e-3

    def loss(prices, draw):
        return -profits(fitted, costs, dict(zip(costs, prices, strict=True)), beta)[draw]

    # Along a flat ridge, the grid's best can be more than a step from the peak.
    peaks = [
        minimize(loss, pairs[start], (draw,), bounds=[(1, 3)] * 2, tol=1e-9).x
        for draw, start in enumerate(found.argmax(axis=0))
    ]
    by_draw = np.quantile(peaks, [0.025, 0.975], axis=0)
    np.testing.assert_allclose(table[["lower", "upper"]].T, by_draw, atol=0.01)
    gain = profits(fitted, costs, table.set_index("brand")["price"], beta)
    unpromoted = ROWS.assign(promo=ROWS["promo"].mask(ROWS["brand"].isin(costs), 0))
    margin = (ROWS["price"] - ROWS["brand"].map(costs)).fillna(0) / ROWS["chosen"].sum()
    gain -= max((margin @ plain(fitted, rows, beta)).mean() for rows in (ROWS, unpromoted))
    assert table["total_gain"].iloc[0] == pytest.approx(gain.mean(), abs=1e-6)


def test_the_search_finds_the_higher_of_two_peaks():
    """A few households hardly mind the price, so profit peaks again far above the first peak."""
    slope, own = np.array([-5.0] * 9 + [-0.25]), np.array([[8.0] * 9 + [5]])
    demand = LinearDemand(np.zeros(10, int), np.ones(10), slope, own, np.zeros(10))
    prices = np.linspace(0.5, 30, 3000)
    profit = (prices[:, None] / (1 + np.exp(-own - slope * prices[:, None]))).mean(axis=1)
    assert (np.diff(np.sign(np.diff(profit))) < 0).sum() == 2
    best = search.best_prices(demand, np.zeros(1), prices[:1], prices[-1:], demand.draw)
    assert best.item() == pytest.approx(prices[profit.argmax()], abs=0.02)


def test_a_thinned_search_finds_nearly_the_same_price(fitted, monkeypatch):
    whole = fitted.optimise({"b3": 0.5}, fixed_demand=True)
    monkeypatch.setattr("hdflogit.decisions.demand.MOST_PAIRS", 700)
    assert fitted.optimise({"b3": 0.5}, fixed_demand=True)["profit"].item() == pytest.approx(
        whole["profit"][0], 0.01
    )


def test_a_binding_bound_is_said(fitted, caplog):
    (row,) = fitted.optimise({"b3": 0.5}, {"b3": ("-65%", "-60%")}, fixed_demand=True).itertuples()
    assert row.at_bound == "upper" and row.price == pytest.approx(0.4 * row.base_price)
    assert "its upper bound" in caplog.text


@pytest.mark.parametrize("own_weight", [0, 1])
def test_a_coupons_gain_counts_the_sales_taken_from_our_other_brand(
    fitted, own_weight, monkeypatch
):
    monkeypatch.setattr(coupons, "own_weight", lambda *given: np.full(len(given[2]), own_weight))
    monkeypatch.setattr(coupons, "COMMON_OFFERS", len(ROWS))
    costs = {"b3": 0.3, "b0": 0.1}
    table = fitted.target("b3", 0.25, costs, baseline="last", fixed_demand=True)
    rows, rate = ROWS.assign(period=6), ROWS.groupby("household")["chosen"].sum() / 5
    if not own_weight:
        offers = rows.assign(occasion=rows["household"] + rows["occasion"].astype(str))
        rows = offers.drop(columns="household").merge(rate.index.to_frame(), how="cross")
    base, new = (
        plain(fitted, own).mean(axis=1) * (own["price"] - own["brand"].map(costs)).fillna(0)
        for own in (rows, with_price(rows, "b3", rows["price"] - 0.25))
    )
    sums = rows.assign(gain=new - base).groupby("household")[["gain", "chosen"]].sum()
    expected = (rate * sums["gain"] / sums["chosen"]).sort_values(ascending=False)
    np.testing.assert_allclose(table["gain"], expected, atol=1e-8)
    np.testing.assert_allclose(table["gain"], expected[table["household"]], atol=1e-8)


@pytest.mark.parametrize("lasting_variance", [0, 0.1, 5])
def test_own_offers_count_as_far_as_they_differ_beyond_chance(lasting_variance):
    rng = np.random.default_rng(0)
    counts, scale = rng.integers(2, 21, 20_000), rng.uniform(0.5, 2, 20_000)
    gaps = scale * rng.normal(0, np.sqrt(lasting_variance + 1 / counts + 1 / coupons.COMMON_OFFERS))
    own, common = (
        coupons.Effects(np.tile(gain[:, None], (3, 1, 2)), scale**2)
        for gain in (scale + gaps, scale)
    )
    best = lasting_variance / (lasting_variance + 1 / counts)
    np.testing.assert_allclose(coupons.own_weight(own, common, counts), best, atol=0.06)


def test_a_coupons_gain_does_not_depend_on_who_else_is_asked_about(fitted):
    everyone, two = (
        fitted.target("b3", 0.2, {"b3": 0.4}, households=group, fixed_demand=True)
        for group in (None, ["h00", "h03"])
    )
    assert list(two["rank"]) == [1, 2]
    assert list(two["gain"]) == list(everyone.query("household in ['h00', 'h03']")["gain"])


@pytest.mark.slow
def test_cents_and_dollars_give_equal_answers():
    fitted, cents = (
        hdflogit.fit(table, "hdf", factors=(1, 0, 0), holdout=1, **RUN)
        for table in (TABLE, TABLE.assign(price=100 * TABLE["price"]))
    )
    questions = [
        (lambda fit, unit: fit.elasticity_matrices(), ["mean", "lower"], []),
        (lambda fit, unit: fit.willingness_to_pay(), ["positive_price"], ["median", "q25"]),
        (
            lambda fit, unit: fit.scenario(price={"b1": f"+{unit / 5}"}, fixed_demand=True),
            ["share"],
            ["revenue"],
        ),
        (
            lambda fit, unit: fit.optimise({"b3": unit / 2}, fixed_demand=True),
            ["share"],
            ["price", "total_gain"],
        ),
        (
            lambda fit, unit: fit.target("b3", unit / 4, {"b3": unit / 2}, fixed_demand=True),
            ["share"],
            ["gain"],
        ),
    ]
    for ask, unitless, money in questions:
        ours, theirs = ask(fitted, 1), ask(cents, 100)
        theirs[money] /= 100
        np.testing.assert_allclose(ours[unitless + money], theirs[unitless + money], atol=1e-3)


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1e6), st.floats(0.01, 100), st.sampled_from([1, -1]))
def test_a_sign_makes_a_change_and_its_absence_a_new_value(size, old, sign):
    signed = "+-"[sign < 0] + repr(abs(size))
    assert Amount.parse(signed, "").of(old) == pytest.approx(old + sign * size)
    assert Amount.parse(signed + "%", "").of(old) == pytest.approx(old * (1 + sign * size / 100))
    assert Amount.parse(abs(size), "").of(old) == Amount.parse(signed[1:], "").of(old) == size


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.scenario(price={"b9": "+1%"}), "no brand 'b9'. Choose from: b"),
        (lambda f: f.scenario(delist="b3", category="c0"), "Category 'c0' has no brand 'b3'"),
        (lambda f: f.scenario(category="tea"), "no category 'tea'"),
        (lambda f: f.scenario(price={"b1": "10%"}), "Write a change with its sign"),
        (lambda f: f.scenario(price={"b1": "-150%"}), "falls below zero"),
        (lambda f: f.scenario(price="+1%"), "malformed"),
        (lambda f: f.scenario(display={"b1": 1}), "changes 'display', which the fit lacks"),
        (lambda f: f.scenario(delist=["b0", "b1", "b2"]), "leaves no brand in 'c0'"),
        (lambda f: f.scenario(periods="0"), "'0' names no period of the fit"),
        (lambda f: f.scenario(periods="next4"), "cannot be 'next4'.* next-9 for the next 4"),
        (lambda f: f.elasticity_matrices(periods="last3"), "3-last for the last 3"),
        (lambda f: f.willingness_to_pay(periods="1last"), "cannot be '1last'"),
        (lambda f: f.scenario(periods="2,lastnext"), "cannot be 'lastnext'"),
        (lambda f: f.scenario(periods="last-next2"), "cannot be 'last-next2'"),
        (lambda f: f.scenario(periods="last-3"), "'last-3' names no period"),
        (lambda f: f.scenario(periods="2027"), "too far past the fit's last"),
        (lambda f: f.scenario(households=["nobody"]), "no household 'nobody'"),
        (lambda f: f.optimise({"b9": 1}, fixed_demand=True), "no brand 'b9'"),
        (lambda f: f.optimise({"b1": 1}, fixed_demand=True), "in the categories c0, c1"),
        (
            lambda f: f.optimise({"b3": "cheap"}, fixed_demand=True),
            "cost of 'b3' cannot be 'cheap'",
        ),
        (
            lambda f: f.optimise({"b3": 1}, {"b3": (3, 2)}, fixed_demand=True),
            "cannot be met: the lowest is above",
        ),
        (
            lambda f: f.optimise({"b3": 50}, fixed_demand=True),
            "cannot be met: the highest is below the cost",
        ),
        (
            lambda f: f.optimise({"b3": 1}, {"b2": (1, 2)}, fixed_demand=True),
            "'b2' has bounds but no cost",
        ),
        (lambda f: f.target("b3", 0.1, {"b2": 1}, fixed_demand=True), "'b3' has no cost"),
        (
            lambda f: f.target("b3", 0.1, {"b3": 1}, period="5-6", fixed_demand=True),
            "for one period",
        ),
    ],
)
def test_faults_are_named(fitted, call, message):
    with pytest.raises(hdflogit.InputError, match=message):
        call(fitted)


def test_a_future_period_starts_from_regular_offers(fitted):
    """Here promo is a share of packs, so the quarter of the offers with the least is regular."""
    quiet = ROWS[ROWS["promo"] <= ROWS.groupby("brand")["promo"].transform("quantile", 0.25)]
    regular = quiet.groupby("brand")[["price", "promo"]].quantile(0.5, "lower")
    rows = ROWS[ROWS["period"] == 5].drop(columns=list(regular)).join(regular, on="brand")
    rows["period"] = 6
    table = fitted.scenario(category="c1", periods="next")
    assert_summarises(
        table, ["share", "lower", "upper"], per_occasion(plain(fitted, rows), rows, rows)
    )


@pytest.mark.parametrize("effect", [-2, 2])
def test_a_best_price_gets_no_credit_for_ending_promotions_and_bears_any_loss(
    fitted, effect, monkeypatch
):
    stored, beta = type(fitted._fit), type(fitted._fit).beta

    def with_effect(fit, category, *rest, **more):
        found = beta(fit, category, *rest, **more).copy()
        found[:, :, fit.design.terms(category).index("promo")] = effect
        return found

    monkeypatch.setattr(stored, "beta", with_effect)
    costs, draws = {"b3": 0.5}, coefficients(fitted, ROWS)
    best = fitted.optimise(costs, {"b3": (1.5, 1.5)}, promo={"b3": 0}, fixed_demand=True).iloc[0]
    unpromoted = ROWS.assign(promo=ROWS["promo"].mask(ROWS["brand"] == "b3", 0))
    margin = (ROWS["price"] - 0.5) * (ROWS["brand"] == "b3") / ROWS["chosen"].sum()
    today, ended = ((margin @ plain(fitted, rows, draws)).mean() for rows in (ROWS, unpromoted))
    assert (ended - today) * effect < -0.01
    base = ended if effect < 0 else today
    gain = profits(fitted, costs, {"b3": 1.5}, draws).mean() - base
    assert (best["base_profit"], best["total_gain"]) == pytest.approx((base, gain), abs=1e-5)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, **more: fit.scenario(price={"b3": "+3%"}, costs={"b3": 0.5}, **more),
        lambda fit, **more: fit.optimise({"b3": 0.5}, periods="last", **more),
        lambda fit, **more: fit.target("b3", 0.1, {"b3": 0.5}, **more),
    ],
)
def test_a_fit_of_shares_answers_in_money_only_if_demand_is_said_to_be_fixed(fitted, ask):
    with pytest.raises(hdflogit.InputError, match=r"demand=True \(--demand\).*--fixed-demand"):
        ask(fitted)
    assert set(ask(fitted, fixed_demand=True)["holds_fixed"]) == {"category demand and quantity"}


def test_todays_regular_price_gains_nothing(fitted):
    price = fitted.scenario(periods="next").set_index("brand").loc["b3", "base_price"]
    best = fitted.optimise({"b3": 0.5}, {"b3": (price, price)}, periods="next", fixed_demand=True)
    assert best["total_gain"].item() == pytest.approx(0, abs=1e-7)
    assert best["periods"].item() == "6"


def test_a_fit_of_shares_gives_no_money_unasked(fitted):
    assert fitted.scenario(price={"b3": "+3%"}).filter(regex="revenue|profit").empty
    with pytest.raises(hdflogit.InputError, match="knows only shares"):
        fitted.plot_profit("b3", 0.5)
    with pytest.raises(hdflogit.InputError, match="Give True or False"):
        fitted.optimise({"b3": 0.5}, fixed_demand="no")


@pytest.mark.parametrize(
    ("periods", "said"),
    [(None, "1-5"), ("next", "6"), ("last-7", "5-7"), (np.array([8, 1, 2, 4]), "1-2,4,8")],
)
def test_an_answer_says_its_periods(fitted, periods, said):
    assert set(fitted.scenario(periods=periods)["periods"]) == {said}
