"""The control function: its first stage, and the bias that it removes."""

import numpy as np
import pandas as pd
import pytest
from builders import RELEASES, SHORT, random_table

import hdflogit
from benchmarks.models.control_function import price_estimates
from hdflogit.design.coding import build_design
from hdflogit.design.control import first_stage
from hdflogit.support.settings import Coding
from tests.simulators.endogenous_prices import TRUE_PRICE, endogenous_table

TABLE = random_table(1, brands=[3], covariates=4, households=20)
TABLE["price"] += 0.5 * TABLE["x0"] - 0.2 * TABLE["x1"] + 0.3 * TABLE["promo"]


def stage_of(table, instruments=("x0", "X1"), holdout=0):
    return build_design(table, holdout, Coding(instruments=instruments)).first_stages["c0"]


def test_the_first_stage_matches_textbook_least_squares():
    stage = stage_of(TABLE)
    x = np.hstack([TABLE[["x0", "x1", "promo"]], pd.get_dummies(TABLE["brand"], dtype=float)])
    bread = np.linalg.inv(x.T @ x)
    slopes = bread @ x.T @ TABLE["price"]
    errors = TABLE["price"].to_numpy() - x @ slopes
    robust = (bread @ (x.T * errors**2) @ x @ bread * len(x) / (len(x) - 6))[:2, :2]
    np.testing.assert_allclose(stage.residual(TABLE), errors, atol=1e-10)
    np.testing.assert_allclose(list(stage.standard_errors.values()), np.sqrt(robust.diagonal()))
    assert stage.f == pytest.approx(slopes[:2] @ np.linalg.solve(robust, slopes[:2]) / 2)
    without = np.linalg.lstsq(x[:, 2:], TABLE["price"])[1].item()
    assert stage.partial_r2 == pytest.approx(1 - errors @ errors / without)


def test_households_that_meet_the_same_offers_add_no_strength():
    twice = pd.concat([TABLE, TABLE.assign(household="twin " + TABLE["household"])])
    assert stage_of(twice.reset_index(drop=True)).f == pytest.approx(stage_of(TABLE).f)


def test_the_holdout_does_not_reach_the_first_stage():
    other = TABLE.assign(price=TABLE["price"].mask(TABLE["period"] == 5, 9))
    assert stage_of(other, holdout=1) == stage_of(TABLE, holdout=1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(columns="x1"), "instrument 'x1' is not among"),
        (TABLE.assign(x1=2.1), "constant within brands"),
        (TABLE.assign(x1=100 * TABLE["price"]), "collinear"),
        (TABLE.drop(columns="price"), "need a covariate called price"),
    ],
)
def test_useless_instruments_are_refused(table, message):
    with pytest.raises(hdflogit.InputError, match=message):
        stage_of(table)


@pytest.mark.slow
def test_the_plain_fit_is_biased_and_the_control_function_covers_the_truth():
    estimates = price_estimates(endogenous_table(0), warmup=100, draws=200)
    assert estimates.loc["plain", "lower"] > TRUE_PRICE + 0.3
    assert estimates.loc["control function", "covers"]


@pytest.mark.parametrize("binary", [False, True])
def test_noise_by_brand_and_week_is_a_weak_instrument(binary):
    """Prices differ by store too, so there are twenty times as many offers as instrument values."""
    period, brand, _ = np.indices((30, 3, 20)).reshape(3, -1)
    passed = []
    for rng in map(np.random.default_rng, range(30)):
        shock, noise = rng.normal(size=(2, 30, 3))[:, period, brand]
        columns = {
            "period": period,
            "brand": brand.astype(str),
            "z": np.sign(noise) if binary else noise,
        }
        table = pd.DataFrame(columns).assign(price=5 + shock + rng.normal(0, 0.2, len(shock)))
        stage = first_stage(table, ["z"])
        passed.append([stage.f > 10, stage.precision.f > 10])
    by_offer, ours = np.mean(passed, axis=0)
    assert ours <= 1 / 30 and by_offer > 0.3


def test_offers_in_one_category_need_none_in_the_others():
    fitted = hdflogit.load(RELEASES[0] / "instruments")
    offers = fitted.table.query("category == 'c1'")
    fresh = fitted.predict(offers.drop(columns="price_residual"))
    pd.testing.assert_frame_equal(fresh, fitted.predict().loc[offers.index])


def test_a_changed_price_keeps_its_residual_and_a_new_table_gets_one(caplog, tmp_path):
    table = TABLE.assign(x0=np.random.default_rng(0).random(len(TABLE)))
    hdflogit.fit(table, "mnl", instruments=["x0"], **SHORT).save(tmp_path)
    fitted = hdflogit.load(tmp_path)
    assert "instruments are weak" in caplog.text and "leave out" not in repr(fitted)
    assert "leave out the uncertainty" in repr(hdflogit.load(RELEASES[0] / "instruments"))
    assert list(fitted.first_stage()["instrument"]) == ["x0"]
    assert "x0" not in set(fitted.summary()["term"])
    fresh = fitted.predict(fitted.table.drop(columns="price_residual"))
    pd.testing.assert_frame_equal(fresh, fitted.predict())
    dearer = fitted.table
    dearer.loc[dearer["brand"] == "b1", "price"] *= 1.2
    expected = fitted.predict(dearer).groupby("brand")["probability"].mean()
    shares = fitted.scenario(price={"b1": "+20%"}).set_index("brand")["share"]
    np.testing.assert_allclose(shares, expected[shares.index], atol=1e-6)


@pytest.mark.slow
def test_intervals_carry_the_first_stages_error(tmp_path):
    """With few offers and many choices it is most of the error: that of two-stage least squares."""
    table = endogenous_table(1, households=600, store_weeks=40)
    fitted = hdflogit.fit(
        table, "mnl", instruments=["cost"], warmup=100, draws=400, folder=tmp_path
    )
    price, residual = (
        fitted.summary().set_index("term").loc[["price", "price_residual"]].itertuples()
    )
    stage = fitted.first_stage().iloc[0]
    from_first_stage = residual.mean * stage["standard_error"] / stage["coefficient"]
    assert from_first_stage < 1.1 * price.sd < 1.5 * from_first_stage
    path = fitted.paths().set_index("term").loc["price"]
    assert path["upper"] - path["lower"] == pytest.approx(price.upper - price.lower, rel=0.2)
