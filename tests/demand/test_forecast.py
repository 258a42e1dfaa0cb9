"""Forecasts and backtests, against shoppers whom the model does not match."""

import shutil

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.cli import main
from hdflogit.support.errors import InputError
from hdflogit.support.files import read_result
from tests.simulators import stockpilers

WEEKS, HELD = 40, 8
PANEL = stockpilers.panel_of(150, WEEKS, 3, 0.2)
TABLE, STOCKS = stockpilers.receipts(PANEL, 3)
OPTIONS = {"demand": True, "units": "units", "relative_price": True, "signs": {"price": "negative"}}
LENGTHS = {"warmup": 150, "draws": 100, "household_draws": 25, "max_tree_depth": 5}
PLAN = pd.DataFrame({"period": [41, 43], "brand": ["A", "B"], "price": [2.25, 1.8], "promo": 1})
FORECAST = ["units", "units_lower", "units_upper", "sales", "sales_lower", "sales_upper"]


@pytest.fixture(scope="module")
def folder(stored_fit):
    return stored_fit("demand", TABLE, "cml", **OPTIONS, **LENGTHS)


@pytest.fixture(scope="module")
def fit(folder):
    return hdflogit.load(folder)


@pytest.fixture(scope="module")
def held_out(stored_fit):
    return stored_fit("demand-holdout", TABLE, "cml", holdout=HELD, **OPTIONS, **LENGTHS)


def true_futures(weeks, count):
    """[future, week, brand]: the units that the true shoppers buy under PLAN."""
    rng, last = np.random.default_rng(0), len(PANEL.shops) - 1
    price = np.tile(stockpilers.REGULAR, (last + 1 + weeks, 150, 1))
    price[last + 1, :, 0], price[last + 3, :, 1] = PLAN["price"]
    futures = []
    for _ in range(count):
        panel = PANEL._replace(shops=rng.random((len(price), 150)) < 0.85)
        bought = panel.shop(price, STOCKS[last], range(last, len(price)), rng)[0]
        futures.append(bought[1:].sum(axis=1))
    return np.array(futures)


def test_intervals_hold_what_the_true_shoppers_then_buy(fit):
    found = fit.forecast("41-46", PLAN).sort_values(["period", "brand"])
    sold = true_futures(6, 100).reshape(100, -1)
    inside = (found["units_lower"].to_numpy() <= sold) & (sold <= found["units_upper"].to_numpy())
    assert 0.92 < inside.mean() < 0.995
    assert found["units"].sum() == pytest.approx(sold.sum(axis=1).mean(), rel=0.1)
    assert list(found["units"]) == pytest.approx(sold.mean(axis=0), rel=0.3)


def test_a_plan_lifts_as_its_scenario_does_and_leaves_a_dip(fit):
    regular, planned = (fit.forecast("41-42", plan) for plan in (None, PLAN[:1]))
    scenario = fit.scenario(price={"A": 2.25}, promo={"A": 1}, periods=41)
    lift = planned["units"] / regular["units"] - 1
    assert list(lift[:3]) == pytest.approx(list(scenario["lift"]), abs=0.04)
    assert planned["units"][3:].sum() < regular["units"][3:].sum()
    assert planned["sales"][0] == pytest.approx(2.25 * planned["units"][0])


def test_a_total_adds_up_with_a_narrower_interval_than_its_parts(fit):
    parts, (_, total) = fit.forecast("41-44"), *fit.forecast("41-44", total=True).iterrows()
    assert total[["units", "sales"]].tolist() == pytest.approx(parts[["units", "sales"]].sum())
    assert parts["units_lower"].sum() < total["units_lower"] < total["units"]
    assert total["periods"] == "41-44"


def test_known_traffic_scales_its_period_alone(fit):
    usual = TABLE[TABLE["period"] > WEEKS - 3].groupby("period").size().median() / 3
    traffic = pd.DataFrame({"period": [42, 43], "trips": [2 * usual, 0]})
    before, after = (
        fit.forecast("41-43", traffic=given).groupby("period")["units"].sum()
        for given in (None, traffic)
    )
    assert list(after / before) == pytest.approx([1, 2, 0], rel=0.06)


def test_a_brand_that_a_plan_takes_off_the_shelf_leaves_some_demand_to_the_others(fit):
    plan = pd.DataFrame({"period": 41, "brand": ["A", "B"], "available": [0, None]})
    before, after = fit.forecast(), fit.forecast(plan=plan)
    assert after.loc[0, FORECAST].tolist() == [0] * 6
    assert before["units"][1:].sum() < after["units"].sum() < before["units"].sum()


def test_a_plan_from_a_spreadsheet_gives_the_same_on_the_command_line(
    folder, fit, tmp_path, capsys
):
    text = "Period;Brand;Price;Promo\r\n41;A;-25%;yes\r\n;;;\r\n43;B ;1,80;1\r\n42;C;;\r\n"
    (plan := tmp_path / "plan.csv").write_text(text, encoding="utf-8-sig")
    main(["forecast", str(folder), "--plan", str(plan), "--out", str(out := tmp_path / "out.csv")])
    found, expected = read_result(out), fit.forecast("41-43", PLAN)
    pd.testing.assert_frame_equal(found[FORECAST], expected[FORECAST], rtol=1e-4, check_dtype=False)
    assert "agree with the receipts" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"periods": 12}, "Period 12 is one of the fit's own.*next-52"),
        ({"plan": PLAN.assign(period=[41, 40])}, "row 2, column 'period'.*the next is 41"),
        ({"plan": PLAN.assign(brand=["A", "Z"])}, "row 2, column 'brand'.*Choose from: A, B, C"),
        ({"plan": pd.concat([PLAN, PLAN[:1]])}, "row 3.*no second row"),
        ({"plan": PLAN.assign(price=["cheap", 2])}, "row 1, column 'price'"),
        ({"plan": PLAN.assign(price=-0.25)}, "falls below zero"),
        ({"plan": PLAN.assign(prise=1)}, "column 'prise', which the fit lacks"),
        ({"plan": PLAN.drop(columns="period")}, "no column 'period'"),
        ({"plan": {"A": 2}}, "DataFrame or a path"),
        ({"traffic": pd.DataFrame({"period": [41], "trips": [-1]})}, "row 1, column 'trips'"),
    ],
)
def test_a_question_that_cannot_be_meant_is_refused(question, message, fit):
    with pytest.raises(InputError, match=message):
        fit.forecast(**question)


def test_a_fit_of_shares_has_no_forecast(small_fit):
    for question in ("forecast", "backtest"):
        with pytest.raises(InputError, match="demand=True"):
            getattr(hdflogit.load(small_fit("cml").folder), question)()


def test_a_backtest_sets_its_forecast_beside_the_receipts(held_out):
    found = hdflogit.load(held_out).backtest().set_index(["period", "brand"])
    early = TABLE[(TABLE["period"] <= WEEKS - HELD) & (TABLE["units"] > 0)]["household"]
    known = (
        TABLE[TABLE["household"].isin(early)]
        if TABLE.groupby("household")["units"].sum().all()
        else TABLE
    )
    sold = known.assign(sales=known["units"] * known["price"]).groupby(["period", "brand"]).sum()
    for measure in ("units", "sales"):
        assert list(found[f"observed_{measure}"]) == pytest.approx(
            list(sold.loc[found.index, measure])
        )
    before = sold.loc[WEEKS - 2 * HELD + 1 : WEEKS - HELD, "units"].groupby("brand").mean()
    assert list(found.loc[WEEKS, "naive_units"]) == pytest.approx(list(before))
    assert found["observed_units"].between(found["units_lower"], found["units_upper"]).mean() > 0.8


def test_a_backtest_knows_nothing_of_later_trips_or_purchases(held_out, tmp_path):
    parts = shutil.copytree(held_out, tmp_path / "fit") / "demand-parts"
    trips, bought = (pd.read_parquet(parts / f"{name}.parquet") for name in ("trips", "purchases"))
    later = trips["period"] > WEEKS - HELD
    trips.loc[later, "household"] = trips.loc[later, "household"].to_numpy()[::-1]
    bought.loc[bought["trip"].isin(trips.loc[later, "trip"]), "units"] *= 3
    trips.sort_values(["household", "day"]).to_parquet(parts / "trips.parquet")
    bought.to_parquet(parts / "purchases.parquet")
    (parts / "weeks.parquet").unlink()
    before, after = (hdflogit.load(folder).backtest() for folder in (held_out, parts.parent))
    pd.testing.assert_frame_equal(after[FORECAST], before[FORECAST], rtol=1e-3)
    assert after["observed_units"].sum() > 2.5 * before["observed_units"].sum()


@pytest.mark.parametrize("periods", [0, WEEKS, 2.5, "next", True])
def test_a_backtest_needs_periods_on_both_sides(periods, fit):
    with pytest.raises(InputError, match="leave some to fit"):
        fit.backtest(periods)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_backtest_fits_again_as_a_holdout_would(folder, held_out, tmp_path):
    main(["backtest", str(folder), "--periods", str(HELD), "--out", str(tmp_path / "out.csv")])
    found, expected = read_result(tmp_path / "out.csv"), hdflogit.load(held_out).backtest()
    assert list(found["observed_units"]) == list(expected["observed_units"])
    assert list(found["units"]) == pytest.approx(list(expected["units"]), rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_backtest_of_a_period_that_the_data_only_begin_is_for_those_days():
    dates = pd.Timestamp("2023-01-02") + pd.to_timedelta(7 * (TABLE["period"] - 1), "D")
    table = TABLE.drop(columns="period").assign(date=dates)[dates < "2023-09-14"]
    short = {"warmup": 40, "draws": 30, "holdout": 2, "period_unit": "month"}
    found = hdflogit.fit(table, "cml", **OPTIONS, **short).backtest().groupby("period").sum()
    assert found["observed_units"].iloc[1] < 0.65 * found["observed_units"].iloc[0]
    assert list(found["units"]) == pytest.approx(list(found["observed_units"]), rel=0.3)


def test_the_report_begins_with_the_backtest(held_out, tmp_path):
    hdflogit.load(held_out).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.split("<dt>")[1].startswith("Forecasts against what then sold")


def test_the_weekly_checks_hold_the_receipts_totals(fit):
    checks = fit.checks()
    assert list(checks["units"]["observed"]) == list(TABLE.groupby("period")["units"].sum())
    assert checks["sales"]["observed"].sum() == pytest.approx(TABLE["units"] @ TABLE["price"])
    assert list(checks["units"]["free"].notna()) == [False] * 20 + [True] * 20


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        (lambda rows: rows["units"], "^agree$"),
        (lambda rows: rows["units"] * 2, "^units are .* too low"),
        (
            lambda rows: rows["units"] * np.where(rows["period"] > 20, 1.6, 0.4),
            "free run are .* low",
        ),
    ],
)
def test_an_answer_in_money_says_whether_the_receipts_agree(fault, outcome, folder, tmp_path):
    parts = shutil.copytree(folder, tmp_path / "fit") / "demand-parts"
    bought = pd.read_parquet(parts / "purchases.parquet")
    units = fault(bought.merge(pd.read_parquet(parts / "trips.parquet")))
    bought.assign(units=units).to_parquet(parts / "purchases.parquet")
    found = hdflogit.load(parts.parent).scenario(price={"A": "-10%"}, periods=20)
    assert found["receipts"].str.contains(outcome).all(), found["receipts"][0]
