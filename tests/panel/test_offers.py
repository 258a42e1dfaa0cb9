"""From purchases to choices: brands, offers, the activity filter and the no-leak rule."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.panel.activity import keep_active
from hdflogit.panel.brands import rank_brands
from hdflogit.panel.choices import build_choices
from hdflogit.panel.offers import fold_of, infer_offers
from hdflogit.panel.periods import with_periods
from hdflogit.panel.rules import Activity, CategoryRule, OfferRules
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger

RULES = OfferRules(
    min_brand_share=0.0,
    promotion_threshold=0.05,
    folds=3,
    promotion="flag",
    regular_price_weeks=8,
    weights="units",
)
WEEKS = pd.date_range("2020-01-06", periods=6, freq="7D")
BRANDS = pd.DataFrame({"category": "c", "brand": ["A", "B"], "status": "kept"})


def rule(price="volume", max_brands=2):
    return [CategoryRule(name="c", max_brands=max_brands, price=price)]


def purchases(seed, lines=300):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "household": rng.integers(12, size=lines).astype(str),
            "trip": np.arange(lines).astype(str),
            "week": rng.choice(WEEKS, lines),
            "category": "c",
        }
    )
    table["market"] = fold_of(table["household"], RULES.folds)
    return with_periods(rebuy(table, rng), "week", 1)


def rebuy(rows, rng):
    count = len(rows)
    brand, regular = rng.choice(["A", "B"], count), rng.uniform(1, 3, count)
    return rows.assign(
        brand=brand,
        product=np.char.add(brand, rng.integers(3, size=count).astype(str)),
        units=rng.integers(1, 4, count),
        regular_price=regular,
        price=regular * rng.choice([1, 0.7], count),
        volume=rng.uniform(0.5, 2, count),
    )


def choice_table(lines, price, weights):
    offers = infer_offers(lines, BRANDS, rule(price), RULES.model_copy(update={"weights": weights}))
    table = build_choices(lines, BRANDS, offers, Ledger("choices", "lines"))
    return table.sort_values(["occasion", "brand"], ignore_index=True)


@pytest.mark.parametrize("weights", ["units", "ces"])
@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000), st.integers(0, 11), st.sampled_from(["volume", "relative"]), st.booleans()
)
def test_what_a_household_bought_does_not_reach_its_offers(weights, seed, household, price, listed):
    before = purchases(seed)
    own = before["household"] == str(household)
    after = pd.concat([before[~own], rebuy(before[own], np.random.default_rng(seed + 1))])
    if not listed:  # regular prices must then be inferred too
        before, after = (lines.assign(regular_price=np.nan) for lines in (before, after))
    first, second = choice_table(before, price, weights), choice_table(after, price, weights)
    faced = first["household"] == str(household)
    pd.testing.assert_frame_equal(*(t[faced].drop(columns="chosen") for t in (first, second)))
    assert not first.loc[~faced, "price"].equals(second.loc[~faced, "price"])


@pytest.mark.parametrize("price", ["volume", "relative"])
@pytest.mark.parametrize("weights", ["units", "ces"])
def test_holdout_purchases_do_not_reach_the_training_data(price, weights):
    before = purchases(0, lines=60)  # sparse, so that gaps are filled
    held = ~before["training"]
    after = pd.concat([before[~held], rebuy(before[held], np.random.default_rng(1))])
    first, second = (
        choice_table(lines, price, weights).query("period < 6") for lines in (before, after)
    )
    assert first["filled"].any()
    pd.testing.assert_frame_equal(*(t.reset_index(drop=True) for t in (first, second)))
    pd.testing.assert_frame_equal(rank_brands(before, rule(), 0), rank_brands(after, rule(), 0))


def test_offers_by_hand():
    lines = pd.DataFrame(
        [
            # week, brand, units, price, regular price, volume
            (0, "A", 3, 1.90, 2.0, 1.0),  # a cut of exactly 5% is no promotion
            (0, "A", 1, 3.00, 6.0, 2.0),
            (1, "B", 1, 1.00, 1.0, 1.0),  # by another household
        ],
        columns=["week", "brand", "units", "price", "regular_price", "volume"],
    ).assign(market=[0, 0, 1], category="c", training=True, product="p", household="h")
    lines["week"] = WEEKS[lines["week"]]
    offers = infer_offers(lines, BRANDS, rule(), RULES)
    assert set(offers.loc[offers["market"] == 0, "brand"]) == {"B"}
    seen = offers[offers["market"] == 1]
    assert list(seen["price"]) == pytest.approx([(3 * 1.9 + 1.5) / 4, (3 * 2 + 3) / 4])
    assert list(seen["promo"]) == [0.25, 0]
    assert list(seen["filled"]) == [False, True]


def test_a_relative_price_is_what_shoppers_pay_for_a_package_of_the_brand():
    lines = pd.DataFrame(
        [
            # week, brand, product, units, price, regular price
            (0, "A", "small", 3, 2.0, 2.0),
            (1, "A", "large", 1, 3.0, 6.0),
            (0, "B", "cheap", 1, 1.0, 1.0),
            (1, "C", "other", 1, 1.0, 1.0),
        ],
        columns=["week", "brand", "product", "units", "price", "regular_price"],
    ).assign(market=[0, 0, 0, 1], category="c", training=True, volume=np.nan, household="h")
    lines["week"] = WEEKS[lines["week"]]
    offers = infer_offers(lines, BRANDS, rule("relative"), RULES).query("market == 1")
    assert offers.groupby("brand")["price"].agg(list).to_dict() == {"A": [3, 1.5], "B": [1, 1]}


def test_a_price_per_volume_needs_sizes():
    with pytest.raises(InputError, match="price: relative"):
        infer_offers(purchases(0).assign(volume=np.nan), BRANDS, rule(), RULES)


def test_the_private_label_always_has_a_place():
    brands = ["A"] * 5 + ["B"] * 4 + ["Private label"]
    lines = purchases(0, 10).assign(brand=brands, training=True)
    assert rank_brands(lines, rule(), 0.2).query("status == 'kept'").set_index("brand")[
        "share"
    ].to_dict() == {
        "A": 0.5,
        "Private label": 0.1,
    }


def test_a_trip_gives_one_choice_per_brand_and_every_line_is_counted():
    lines = purchases(0)
    trip = lines.iloc[[0] * 4].assign(trip="big", brand=["A", "A", "B", "C"])
    lines = pd.concat([lines, trip], ignore_index=True)
    ledger = Ledger("choices", "lines")
    offers = infer_offers(lines, BRANDS, rule(), RULES)
    table = build_choices(lines, BRANDS, offers, ledger)
    bought = table[table["occasion"].str.startswith("big") & (table["chosen"] == 1)]
    assert list(bought["brand"]) == ["A", "B"]
    assert list(ledger.table()["rows_dropped"]) == [1, 1, 0]
    assert table["chosen"].sum() == len(lines) - 2


def test_the_activity_filter():
    lines = pd.DataFrame({"household": list("aabbcc"), "period": [2, 5, 3, 6, 1, 4]})
    lines["training"] = True
    ledger = Ledger("activity", "lines")
    kept = keep_active(
        lines, Activity(first_periods=2, last_periods=2, max_households=None), ledger
    )
    assert set(kept["household"]) == {"a"}
    assert list(ledger.table()["households_dropped"]) == [1, 1]
    with pytest.raises(InputError, match="dropped all"):
        keep_active(lines, Activity(first_periods=1, last_periods=1, max_households=None), ledger)
