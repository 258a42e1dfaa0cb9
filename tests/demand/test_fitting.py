"""Fits with demand: over every model, on both back ends, killed, extended and replaced."""

import numpy as np
import pandas as pd
import pytest

import hdflogit
from benchmarks.demand.demand_coverage import against_truth
from hdflogit.cli import main
from hdflogit.demand import fitting, parts
from hdflogit.support.errors import InputError
from tests.simulators import stockpilers

pytestmark = pytest.mark.slow

TABLE = stockpilers.receipts(stockpilers.panel_of(30, 12, 0, 0.2), 0)[0]
SHORT = {"demand": True, "units": "units", "warmup": 20, "draws": 10, "max_tree_depth": 3}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mnl", {"warm_start_steps": 50, "formula": "log(price) + promo"}),
        ("cml", {"backend": "jax", "weights": "weight", "traits": ["size"]}),
        ("hdf", {"factors": (1, 0, 0), "holdout": 2}),
        ("gpdh", {"units": None}),
        ("tdf", {"habit": True, "signs": {"price": "negative"}}),
    ],
)
def test_every_model_answers_every_question(model, options, tmp_path):
    table = TABLE.assign(weight=1 + TABLE["household"] % 2, size=TABLE["household"] % 3)
    table = table if "weights" in options else TABLE
    table = table.drop(columns="units") if "units" in options else table
    fit = hdflogit.fit(table, model, **SHORT | options)
    deal = fit.scenario(
        price={"A": "-20%"}, periods="last-next", after=3, costs=dict.fromkeys("ABC", 1)
    )
    assert np.isfinite(deal[["units", "sales", "later_units_change", "category_margin"]]).all(
        axis=None
    )
    assert set(deal["holds_fixed"]) == {"quantity" if "units" in options else "nothing"}
    bought = table["chosen" if "units" in options else "units"] * (
        table["weight"] / 1.5 if "weights" in options else 1
    )
    assert fit.scenario(delist=["C"])["base_units"].sum() == pytest.approx(bought.sum(), rel=0.3)
    assert np.isfinite(fit.elasticity_matrices()["mean"]).all()
    assert np.isfinite(fit.optimise({"A": 1, "B": 1})["base_margin"]).all()
    assert fit.target("A", "10%", {"A": 1})["gain"].count() == 30
    keenest = table["household"] == table.groupby("household")["chosen"].sum().idxmax()
    assert fit.paths(history=table[keenest].assign(household="new"))["mean"].notna().all()
    fit.report(tmp_path / "report.html")


def test_a_killed_fit_resumes_to_the_same_draws_and_extends(tmp_path, monkeypatch):
    whole = hdflogit.fit(TABLE, "cml", **SHORT).demand_summary()
    fit_part = fitting._fit_part

    def killed(table, *rest):
        if "dearness" in table:
            raise KeyboardInterrupt
        return fit_part(table, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting, "_fit_part", killed)
        hdflogit.fit(TABLE, "cml", folder=tmp_path, **SHORT)
    with pytest.raises(InputError, match="no finished fit"):
        hdflogit.load(tmp_path)
    (done,) = tmp_path.glob("checkpoint/demand-parts/incidence/*/run.json")
    written = done.stat().st_mtime_ns
    resumed = hdflogit.fit(TABLE, "cml", folder=tmp_path, **SHORT)
    pd.testing.assert_frame_equal(resumed.demand_summary(), whole)
    assert done.stat().st_mtime_ns == written

    hdflogit.fit(TABLE, "cml", folder=tmp_path, **SHORT | {"draws": 14})
    assert (
        hdflogit.load(tmp_path / "demand-parts" / "quantity").to_arviz().posterior.sizes["draw"]
        == 14
    )
    with pytest.raises(InputError, match="differs in: input_hash"):
        hdflogit.fit(TABLE.assign(units=2 * TABLE["units"]), "cml", folder=tmp_path, **SHORT)
    TABLE.to_csv(tmp_path / "trips.csv", index=False)
    flags = [
        "--no-purchase",
        "--covariates",
        "price",
        "--warmup",
        "20",
        "--draws",
        "10",
        "--overwrite",
    ]
    main(["fit", str(tmp_path / "trips.csv"), "--model", "cml", "--out", str(tmp_path), *flags])
    assert not list(tmp_path.glob("demand*"))


@pytest.mark.usefixtures("optimised")
def test_second_brands_count_and_sampling_the_trips_changes_little(monkeypatch):
    table = stockpilers.receipts(stockpilers.panel_of(200, 40, 1, 0), 1)[0]
    bought = table.groupby(["household", "occasion"])["chosen"].transform("sum") > 0
    second = bought & (table["chosen"] == 0) & (np.random.default_rng(0).random(len(table)) < 0.15)
    table.loc[second, ["chosen", "units"]] = 1
    monkeypatch.setattr(parts, "MOST_IDLE_TRIPS", 3500)
    monkeypatch.setattr(parts, "MOST_PURCHASES", 1300)
    fit = hdflogit.fit(table, "cml", **SHORT | {"warmup": 100, "draws": 50, "max_tree_depth": 5})
    assert fit._fit.run["demand"]["categories"]["all"]["need_offset"] != 0
    found = fit.scenario(delist=["C"])["base_units"].sum()
    assert found == pytest.approx(table["units"].sum(), rel=0.08)


def test_a_table_of_purchases_alone_is_refused():
    bought = TABLE[TABLE.groupby(["household", "occasion"])["chosen"].transform("sum") > 0]
    with pytest.raises(InputError, match="every trip bought"):
        hdflogit.fit(bought, "cml", **SHORT)


@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize("stockpiling", [0, 0.2])
def test_stockpiling_is_found_where_there_is_some_and_only_there(stockpiling):
    later = against_truth(100, stockpiling).loc["from_later"]
    assert (later["lower"] > 0) == bool(stockpiling)
    assert later["mean"] == pytest.approx(later["truth"], abs=0.08)
