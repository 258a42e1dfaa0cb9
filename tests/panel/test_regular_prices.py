"""Regular prices and deals, against shelves whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from builders import random_table
from hypothesis import given, settings
from hypothesis import strategies as st
from shops import WEEKS, offers_of, shop

import hdflogit
from hdflogit.tables.columns import covariates_of
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions


def series(*spells):
    return np.concatenate([np.full(weeks, price) for weeks, price in spells])


def offers_for(paid, listed, by_store, holdout=0, **rules):
    lines = shop({"A": paid, "B": np.full(len(paid), 3.0)}, listed={"A": listed, "B": 3.0})
    if listed is None:
        lines["regular_price"] = np.nan
    return offers_of(lines, by_store, holdout, **rules).query("brand == 'A'")


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("listed", [None, 2.5])
def test_a_passing_cut_is_a_deal_and_a_lasting_one_a_new_regular_price(listed, by_store):
    """The everyday price lies below the list price, as it does with a loyalty card."""
    paid = series((6, 2.0), (2, 1.4), (9, 2.0), (8, 1.5), (9, 2.0), (4, 1.6), (1, 1.0), (4, 1.6))
    found = offers_for(paid, listed, by_store)
    assert list(found["price"]) == pytest.approx(paid)
    assert list(found["regular_price"]) == pytest.approx(series((34, 2.0), (9, 1.6)))
    assert list(np.flatnonzero(found["promo"])) == [6, 7, *range(17, 25), 38]


@pytest.mark.parametrize(("weeks", "regular"), [(4, 0.79), (5, 0.6)])
def test_a_cut_at_the_end_is_regular_after_five_weeks(weeks, regular):
    found = offers_for(series((20, 0.79), (weeks, 0.6)), 0.79, by_store=False)
    assert found["regular_price"].iloc[-1] == pytest.approx(regular)


def test_one_dear_week_in_five_does_not_make_the_others_deals():
    paid = np.tile([4.0, 4.0, 4.7, 4.0, 4.0], 6)
    assert not offers_for(paid, 4.7, by_store=False)["promo"].any()


@pytest.mark.parametrize("by_store", [False, True])
def test_the_papers_rule_takes_the_list_price_or_the_highest_recent_one(by_store):
    paid = series((4, 2.0), (12, 1.6))
    assert offers_for(paid, 2.5, by_store, regular="highest")["promo"].all()
    found = offers_for(paid, None, by_store, regular="highest")
    assert list(np.flatnonzero(found["promo"])) == list(range(4, 11))


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans())
def test_the_holdout_moves_no_regular_price_in_training(seed, by_store):
    rng = np.random.default_rng(seed)
    training = np.repeat(rng.choice([1.0, 1.5, 2.0], 6), 3)
    low, high = (
        offers_for(np.append(training, np.full(6, later)), None, by_store, holdout=6)[:18]
        for later in (0.9, 2.4)
    )
    pd.testing.assert_frame_equal(low, high)


def test_a_brands_regular_price_stands_still_while_its_packs_take_turns_on_deal():
    turns = np.arange(24) % 4
    packs = {"A": np.where(turns == 1, 1.4, 2.0), "A2": np.where(turns == 3, 3.5, 5.0)}
    lines = shop(packs | {"B": np.full(24, 3.0)})
    found = offers_of(lines.replace({"brand": {"A2": "A"}}), False).query("brand == 'A'")
    assert found["regular_price"].nunique() == 1
    assert list(found["price"] < 0.95 * found["regular_price"]) == list(turns % 2 == 1)


def trips_from(lines):
    """Every purchase comes with another trip, for milk."""
    idle = lines.assign(trip=lines["trip"] + "x", product="milk")
    receipts = pd.concat([lines, idle]).rename(columns={"week": "date"})
    products = pd.DataFrame({"product": ["A", "B", "C", "milk"], "category": [*"ccc", "milk"]})
    return hdflogit.read_receipts(
        receipts[["household", "trip", "date", "product", "units", "price"]],
        products.assign(brand=products["product"]),
        "c",
    )


@pytest.mark.parametrize(("depth", "covariates"), [(0.7, ["price"]), (0.8, ["price", "promo"])])
def test_a_flag_that_only_repeats_the_price_is_left_out(depth, covariates):
    turns = np.arange(12) % 4
    prices = {"A": np.where(turns == 1, 1.4, 2), "B": np.where(turns == 2, 3 * depth, 3)}
    prepared = prepare(trips_from(shop(prices, each=12)), TableOptions())
    assert list(prepared.covariates) == covariates


def test_in_a_users_own_table_a_regular_price_is_a_covariate():
    table = random_table(0).assign(regular_price=lambda rows: rows["price"] ** 2)
    own, ours = (
        covariates_of(prepare(rows, TableOptions()).table)
        for rows in (table, table.assign(made_from="purchases"))
    )
    assert (own, ours) == (["price", "promo", "regular_price"], ["price", "promo"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_future_period_starts_from_the_shelf_as_the_receipts_leave_it():
    """In the last quarter, A's price falls for good and C is delisted. Its last week is quiet."""
    paid = series((5, 2.0), (1, 1.4), (9, 2.0), (2, 1.2), (4, 2.0), (5, 1.5))
    lines = shop({"A": paid, "B": np.full(26, 3.0), "C": series((23, 2.5), (3, np.nan))}, each=20)
    trips = trips_from(
        lines[(lines["week"] < WEEKS[25]) | (lines["household"].astype(int) % 4 > 0)]
    )
    for unit in ("quarter", "week"):
        fit = hdflogit.fit(trips, "mnl", period_unit=unit, warmup=50, draws=50, chains=1)
        found = fit.scenario(price={"A": "-10%"}, periods="next").set_index("brand")
        assert list(found.loc[["A", "B"], "base_price"]) == pytest.approx([1.5, 3])
        assert found.loc["C", "base_units"] == 0
    # An ordinary week has 120 trips, and the last has 60, of which as many buy.
    last = fit.scenario(price={"A": "-10%"}, periods="next", baseline="last")
    assert found["base_units"].sum() == pytest.approx(2 * last["base_units"].sum(), rel=0.01)
