"""Habit: the order of purchases, the brand bought last, and forecasts that follow forecasts."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

import hdflogit
from hdflogit.design.packing import Choices
from hdflogit.panel.habit import with_habit
from hdflogit.prediction.chain import seen_where, simulated
from hdflogit.prediction.memory import Memory
from hdflogit.prediction.probability import choice_probability, memory_apart
from tests.simulators.options import panel

HABIT = Memory(has_habit=True)
RAW = panel(0, habit=1.5, households=80).assign(period=lambda rows: rows["occasion"] // 3 + 1)


def purchases(**columns):
    """One household, which buys A, B, C and A in the order of the rows."""
    rows = pd.DataFrame(
        {"household": "h", "occasion": list("wzyx"), "bought": list("ABCA"), **columns}
    )
    rows = rows.merge(pd.DataFrame({"brand": list("ABC")}), how="cross")
    return rows.assign(chosen=rows.pop("bought") == rows["brand"], price=np.arange(12.0))


def habits(table, **options):
    """By purchase, the brands that it follows."""
    read = with_habit(
        hdflogit.read_table(table.sample(frac=1, random_state=0), habit=True, **options)
    )
    read = read.sort_values("price")
    return [
        "".join(own["brand"][own["habit"] == 1]) for _, own in read.groupby("occasion", sort=False)
    ]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"occasion": [2, 9, 10, 100]}, {}),
        ({"period": [1, 2, 5, 7]}, {}),
        ({"date": ["2020-01-02", "2020-01-03", "2020-02-01", "2020-12-01"]}, {}),
        (
            {
                "date": [
                    f"2020-01-02 {time}" for time in ("12:10 am", "9:05 am", "12:00 pm", "1:00 pm")
                ]
            },
            {},
        ),
        ({"date": [f"02Jan2020:{hour}:00:00" for hour in ("08", "09", "10", "21")]}, {}),
        ({"date": pd.date_range("2020-01-02", periods=4, freq="min")}, {}),
        ({"date": [43832.1, 43832.2, 43832.6, 43833.0], "period": 1}, {}),
        ({"period": [1, 2, 3, 4]}, {"time_unit": "day"}),
        ({"wave": [0.5, 1, 7, 30]}, {"order": "wave"}),
    ],
)
def test_the_order_comes_from_dates_times_or_numbers(columns, options):
    assert habits(purchases(**columns), **options) == ["", "A", "B", "C"]


def test_brands_of_one_trip_do_not_see_each_other():
    dates = ["2020-01-01", "2020-01-05", "2020-01-05", "2020-01-09"]
    assert habits(purchases(date=dates, occasion=[1, 2, 3, 4])) == ["", "A", "A", "BC"]


def test_buying_nothing_leaves_a_habit_as_it_was():
    table = purchases(occasion=[1, 2, 3, 4], bought=["A", "", "C", "A"])
    read = with_habit(hdflogit.read_table(table, habit=True, no_purchase=True))
    assert read.query("habit == 1")[["occasion", "brand"]].values.tolist() == [
        ["2", "A"],
        ["3", "A"],
        ["4", "C"],
    ]


@pytest.mark.parametrize(
    "columns", [{}, {"period": [1, 1, 2, 3]}, {"occasion": [4, 3, 2, 1], "period": [1, 1, 2, 2]}]
)
def test_an_unknown_order_is_refused(columns):
    with pytest.raises(hdflogit.InputError, match=r"order of .* is unknown.*--order"):
        habits(purchases(**columns))


def test_a_wide_tables_rows_and_its_numbers_by_content_are_no_order():
    wide = RAW.pivot(index=["household", "occasion"], columns="brand", values="price").add_prefix(
        "price_"
    )
    wide["choice"] = RAW.query("chosen == 1").set_index(["household", "occasion"])["brand"]
    wide = wide.reset_index().drop(columns="occasion")
    for table in (wide, hdflogit.read_table(wide)):
        with pytest.raises(hdflogit.InputError, match="is unknown"):
            hdflogit.fit(table, "mnl", habit=True)


def one_household(seed, trips, outside):
    rng = np.random.default_rng(seed)
    count, known = len(trips), np.array([1.0, seed % 2, 0])
    x = np.dstack([rng.normal(size=(count, 3)), np.tile(known, (count, 1))])
    zeros, available = np.zeros(count, int), rng.random((count, 3)) < [0.8, 0.8, 1]
    choices = Choices(zeros, zeros, zeros, x, available, None, np.array(trips), None, outside)
    beta = np.tile(rng.normal(size=4) * [1, 2, 1, 1], (1, count, 1))
    return seen_where(choices, zeros > 0), beta


def enumerated(choices, beta):
    """The probabilities, summed over every sequence of choices."""
    total, (slope, habit, *intercepts) = np.zeros(choices.available.shape), beta[0, 0]
    for picks in itertools.product(range(3), repeat=len(total)):
        chance, last = 1.0, choices.x[0, :, -1]
        for trip in np.unique(choices.trip):
            rows = np.flatnonzero(choices.trip == trip)
            utility = slope * choices.x[rows, :, 0] + habit * last + [0, *intercepts]
            p = softmax(np.where(choices.available[rows], utility, -np.inf), axis=1)
            own = np.array(picks)[rows]
            chance *= p[np.arange(len(rows)), own].prod()
            bought = np.isin(range(3), own) & [True, True, not choices.may_buy_nothing]
            last = bought if bought.any() else last
        total[np.arange(len(total)), picks] += chance
    return total


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), outside=st.booleans())
def test_a_chain_of_single_purchases_is_exact(seed, outside):
    choices, beta = one_household(seed, [1, 2, 3, 4], outside)
    np.testing.assert_allclose(
        choice_probability(beta, choices, HABIT)[0], enumerated(choices, beta), atol=1e-9
    )


def test_a_trip_with_several_purchases_is_followed_closely_and_simulated_exactly():
    gaps = []
    for seed in range(10):
        choices, beta = one_household(seed, [1, 1, 2, 3, 3], outside=False)
        exact = enumerated(choices, beta)
        gaps.append(abs(choice_probability(beta, choices, HABIT)[0] - exact).max())
        odds, pull = memory_apart(beta.repeat(20_000, 0), choices, HABIT)
        picks = simulated(odds, pull, choices, HABIT, np.random.default_rng(0))
        np.testing.assert_allclose((picks[..., None] == range(3)).mean(axis=1), exact, atol=0.015)
    assert np.median(gaps) < 0.02


@pytest.fixture(scope="module")
def fitted(optimised):
    options = {"habit": True, "signs": {"price": "negative"}, "fixed": ["habit"]}
    return hdflogit.fit(RAW, "cml", holdout=1, warmup=100, draws=100, household_draws=25, **options)


def log_scores(fitted):
    return (
        fitted.metrics()
        .query("category == 'overall' and metric == 'log_score'")
        .set_index("split")["value"]
    )


def test_habit_is_recovered_and_explains_the_repeats(fitted):
    habit = fitted.summary().set_index("term").loc["habit"]
    assert habit["lower"] < 1.5 < habit["upper"] and habit["lower"] > 1
    within = fitted.checks()["repeats"].set_index("gap").loc[0]
    assert within["lower"] < within["observed"] < within["upper"]


def test_the_holdout_is_scored_both_ways(fitted):
    scores, held = log_scores(fitted), fitted.table.query("period == 4")
    running = fitted.predict(held)["probability"][held["chosen"] == 1]
    assert np.log(running).mean() == pytest.approx(scores["running"])
    assert scores["running"] > scores["holdout"]

    # As new offers, after the training purchases alone, they are forecast from forecasts.
    blind = hdflogit.load(fitted._fit.folder)
    blind._fit.table = fitted.table.query("period < 4")
    forecast = blind.predict(held.drop(columns=["habit", "trip_order", "chosen"]))["probability"]
    assert np.log(forecast[held["chosen"] == 1]).mean() == pytest.approx(scores["holdout"])


@pytest.mark.slow
def test_a_fitted_occasion_keeps_its_habit_and_a_history_sets_the_next(fitted):
    again = fitted.predict(fitted.table.drop(columns=["habit", "trip_order"]))
    np.testing.assert_allclose(again["probability"], fitted.predict()["probability"])

    offer = RAW.query("household == 0 and occasion == 0").assign(household="new", category="all")
    after = {}
    for brand in "AB":
        history = offer.assign(chosen=offer["brand"] == brand)
        later = offer.assign(occasion=1).drop(columns="chosen")
        after[brand] = fitted.predict(later, history)["probability"].to_numpy()
        stated = later.assign(habit=later["brand"] == brand)
        np.testing.assert_allclose(fitted.predict(stated, history)["probability"], after[brand])
    assert after["A"][0] > after["B"][0] + 0.1


def test_a_price_cut_earns_after_it_ends(fitted):
    cut = {"price": {"B": "-20%"}, "baseline": "last"}
    found = fitted.scenario(periods="next", after=3, **cut).set_index("brand")
    assert found["later_change_lower"]["B"] > 0 and abs(found["later_change"].sum()) < 1e-5
    np.testing.assert_allclose(
        found["change"], fitted.scenario(periods="next", **cut)["change"], atol=1e-6
    )

    last = fitted.table.query("period == 4").drop(columns=["habit", "trip_order", "chosen"])
    usual = pd.concat(
        [
            last.assign(period=4 + n, occasion=last["occasion"].astype(int) + 3 * n)
            for n in (1, 2, 3, 4)
        ],
        ignore_index=True,
    )
    cheaper = usual.assign(
        price=usual["price"] * np.where((usual["period"] == 5) & (usual["brand"] == "B"), 0.8, 1)
    )
    gain = fitted.predict(cheaper)["probability"] - fitted.predict(usual)["probability"]
    later = gain[(usual["period"] > 5) & (usual["brand"] == "B")].sum() / found["occasions"]["B"]
    assert found["later_change"]["B"] == pytest.approx(later, rel=1e-3)


def test_the_habits_of_a_calendar_count_in_its_gaps(fitted):
    """Small cuts add up, so those of periods 5 and 8 follow from three spans with no gap."""

    def followed(periods, after):
        table = fitted.scenario(price={"B": "-2%"}, periods=periods, after=after)
        row = table.set_index("brand").loc["B"]
        return row["occasions"] * (row["change"] + row["later_change"]), row["later_periods"]

    first, four, three = (followed(f"5-{end}", 10 - end)[0] for end in (5, 8, 7))
    assert followed([5, 8], 2) == (pytest.approx(first + four - three, rel=0.01), "6-7,9-10")


def test_an_elasticity_is_a_small_scenario_of_its_period(fitted):
    for period in (2, 5):
        small = fitted.scenario(price={"B": "+0.2%"}, periods=period)
        matrix = fitted.elasticity_matrices(periods=f"1-{period}" if period == 2 else period)
        own = matrix.query(f"price_of == 'B' and period == {period}")
        np.testing.assert_allclose(
            own["mean"], small["change"] / small["base_share"] / 0.002, rtol=0.02
        )


def test_the_best_price_counts_the_habits_that_it_builds(fitted):
    best = fitted.optimise({"B": 0.5}, {"B": (1, 3)}, periods="5-7", fixed_demand=True).iloc[0]
    assert best["at_bound"] == ""
    for step in (-0.03, 0.03):
        price = best["price"] + step
        near = fitted.scenario(price={"B": price}, promo={"B": 0}, periods="5-7").set_index("brand")
        assert (price - 0.5) * near["share"]["B"] < best["profit"]
    assert len(fitted.target("B", 0.2, {"B": 0.5}, fixed_demand=True)) == 80


def test_without_habit_nothing_follows_a_change(small_fit):
    with pytest.raises(hdflogit.InputError, match="Fit again with --habit"):
        hdflogit.load(small_fit("mnl").folder).scenario(price={"b0": "-5%"}, after=2)
