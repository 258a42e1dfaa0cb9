"""An answer that would mislead is refused, or carries a warning wherever it is shown."""

import numpy as np
import pandas as pd
import pytest
from builders import SHORT, SMALL_TABLE, random_table

import hdflogit
from hdflogit.cli import main
from hdflogit.design.coding import build_design
from hdflogit.support.settings import Coding


@pytest.fixture(scope="module")
def doubtful():
    """Category c1 has logged prices, income never differs, and the last period is a stub."""
    table = random_table(0, households=12).rename(columns={"promo": "promotion"})
    table["price"] = table["price"].mask(table["category"] == "c1", np.log(table["price"]))
    table["income"] = table["household"].str[1:].astype(float)
    stub = (table["household"] == "h00") & (table["occasion"] == "0")
    return hdflogit.fit(table.assign(period=table["period"].mask(stub, 6)), "mnl", **SHORT)


def test_an_estimate_that_only_the_prior_drives_is_marked_in_every_output(
    doubtful, tmp_path, capsys
):
    doubtful.save(tmp_path)
    main(["wtp", str(tmp_path), "--category", "c0", "--out", str(tmp_path / "wtp.csv")])
    written = [pd.read_csv(tmp_path / f"{name}.csv").fillna("") for name in ("summary", "wtp")]
    for table in (*written, doubtful.paths(), doubtful.willingness_to_pay(category="c0")):
        assert set(table.loc[table["warning"] != "", "term"]) == {"income"}
    doubtful.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text().partition("</header>")[0]
    assert all("never differs" in own for own in (capsys.readouterr().err, repr(doubtful), page))


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.elasticities(),
        lambda fit: fit.elasticity_matrices(),
        lambda fit: fit.willingness_to_pay(),
        lambda fit: fit.scenario(price={"b3": "+10%"}),
        lambda fit: fit.optimise({"b3": 0.1}),
        lambda fit: fit.target("b3", 0.1, {"b3": 0.1}),
    ],
)
def test_logged_prices_answer_no_question_about_prices(doubtful, ask):
    with pytest.raises(hdflogit.InputError, match="In 'c1', some prices that were paid are neg"):
        ask(doubtful)


def test_logged_prices_give_shares_but_no_revenue(doubtful):
    table = doubtful.scenario(delist=["b0"], fixed_demand=True).groupby("category")
    assert list(table["share"].sum()) == pytest.approx([1, 1])
    assert table["revenue"].count().to_dict() == {"c0": 3, "c1": 0}


@pytest.mark.slow
def test_a_change_whose_effect_only_the_prior_gives_is_refused():
    table = random_table(0, households=12, brands=[3])
    table["ounces"] = table["brand"].map({"b0": 8, "b1": 12, "b2": 20})
    table["income"] = table["household"].str[1:].astype(float)
    fit = hdflogit.fit(table, "mnl", **SHORT)
    with pytest.raises(hdflogit.InputError, match=r"the data do not tell its effect.*collinear"):
        fit.scenario(ounces={"b1": 16})
    # What changes alike for every brand has no effect, and that much is known.
    richer = fit.scenario(income=dict.fromkeys(table["brand"], "+1"), ounces={"b1": 12})
    assert richer["change"].abs().max() < 1e-5


def test_the_next_period_does_not_repeat_a_stub(doubtful, caplog):
    asked = {"category": "c0", "price": {"b1": "+1%"}}
    future = doubtful.scenario(periods="next", baseline="last", **asked)
    pd.testing.assert_frame_equal(future.assign(periods="5"), doubtful.scenario(periods=5, **asked))
    assert "later ones repeat period 5" in caplog.text


def test_promotion_goes_by_its_usual_names(doubtful):
    asked = (doubtful.scenario(**{name: {"b1": 1}}) for name in ("promo", "promotion"))
    pd.testing.assert_frame_equal(*asked)
    renamed = doubtful.table.rename(columns={"promotion": "promo"})
    pd.testing.assert_frame_equal(doubtful.predict(renamed), doubtful.predict())


@pytest.mark.parametrize(("factor", "warns"), [(100, True), (0.01, True), (1.2, False)])
def test_offers_in_another_unit_are_noticed(small_fit, factor, warns, caplog):
    fitted = hdflogit.load(small_fit("mnl").folder)
    fitted.predict(SMALL_TABLE.assign(price=factor * SMALL_TABLE["price"]))
    assert ("price is far outside the fitted range" in caplog.text) == warns


def test_a_price_from_zero_to_one_is_scaled_as_in_cents():
    dollars = SMALL_TABLE.assign(price=(SMALL_TABLE["price"] / 3).mask(SMALL_TABLE.index == 0, 0))
    cents = dollars.assign(price=100 * dollars["price"])
    small, large = (build_design(t, 0, Coding()).categories[0].scales[0] for t in (dollars, cents))
    assert large == pytest.approx(100 * small)
