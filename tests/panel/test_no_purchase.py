"""Buying nothing as an alternative: how it is built, and that prices then move category demand."""

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.panel.choices import add_idle_trips, build_choices
from hdflogit.support.ledger import Ledger

NOTHING = "No purchase"


def test_a_trip_for_other_categories_is_an_occasion_with_nothing_bought():
    lines = pd.DataFrame(
        [
            ("1", 1, "tea", "A"),
            ("2", 1, "tea", "minor"),
            ("2", 1, "jam", "A"),
            ("3", 2, "tea", "B"),
        ],
        columns=["trip", "week", "category", "brand"],
    ).assign(household="h", market=0, period=1)
    offers = pd.DataFrame(
        [(*place, brand) for place in [("tea", 1), ("tea", 2), ("jam", 1)] for brand in "AB"],
        columns=["category", "week", "brand"],
    ).assign(market=0, price=2.0, regular_price=2.0, promo=0.0, filled=False)
    brands, ledger = offers[["category", "brand"]].assign(status="kept"), Ledger("", "")
    table = add_idle_trips(
        build_choices(lines, brands, offers, Ledger("", "")), lines, offers, ledger
    )
    chosen = table[table["chosen"] == 1].set_index(["category", "occasion"])["brand"].to_dict()
    expected = {
        ("tea", "1-1"): "A",
        ("tea", "3-1"): "B",
        ("jam", "2-1"): "A",
        ("jam", "1-0"): NOTHING,
    }
    assert chosen == expected and len(table) == 3 * len(expected)
    assert list(ledger.table()["rows_dropped"]) == [0, 1]  # jam has no offers in week 2


def test_long_and_wide_tables_read_alike():
    wide = pd.DataFrame(
        {"id": 1, "trip": [1, 2, 3], "choice": ["a", "", "b"], "price_a": 1.5, "price_b": 2.5}
    )
    long = pd.DataFrame({"id": 1, "trip": [1, 1, 2, 2, 3, 3], "brand": ["a", "b"] * 3})
    long = long.assign(chosen=[1, 0, 0, 0, 0, 1], price=[1.5, 2.5] * 3)
    tables = [hdflogit.read_table(own, no_purchase=True) for own in (long, wide)]
    pd.testing.assert_frame_equal(*tables)
    assert list(tables[0].query("chosen == 1")["brand"]) == ["a", NOTHING, "b"]
    with pytest.raises(hdflogit.InputError, match="--no-purchase"):
        hdflogit.read_table(long)


@pytest.mark.slow
def test_a_price_rise_loses_the_category_what_the_truth_says():
    rng = np.random.default_rng(0)
    price = rng.normal(4, 0.4, (150, 30, 2))
    slope, keen = rng.normal(-2, 0.3, (150, 1, 1)), rng.normal(-1, 0.7, (150, 1, 1))

    def odds(factor):
        return np.exp(keen + slope * (factor * price - 4))

    utility = np.log(np.dstack([odds(1), np.ones((150, 30))])) + rng.gumbel(size=(150, 30, 3))
    index = dict(zip(("household", "occasion", "brand"), np.indices(price.shape), strict=True))
    columns = index | {
        "price": price,
        "chosen": utility.argmax(axis=2)[..., None] == index["brand"],
    }
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    fitted = hdflogit.fit(
        hdflogit.read_table(frame, no_purchase=True), "cml", warmup=100, draws=150
    )

    row = fitted.scenario(price={"0": "+5%", "1": "+5%"}).set_index("brand").loc[NOTHING]
    before, after = ((1 / (1 + odds(factor).sum(axis=2))).mean() for factor in (1, 1.05))
    assert 0.05 < row["change_lower"] < after - before < row["change_upper"]
    assert row["revenue"] == 0 and row["diversion"] == pytest.approx(1, abs=1e-4)
    best = fitted.optimise({"0": 3.3, "1": 3.3})
    assert list(best["at_bound"]) == ["", ""]
    assert NOTHING not in {
        *fitted.elasticities()["brand"],
        *fitted.elasticity_matrices()["price_of"],
    }
    assert len(fitted.willingness_to_pay()) == 1
