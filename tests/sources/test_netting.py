"""A trip's lines of one product come to what the household took and paid."""

import numpy as np
import pandas as pd
import pytest
from exports import DAY, HEADER, bought, dropped, one_trip_each, read, weekly

from hdflogit.sources.reading import NETTED, OUTSIDE, UNSOLD
from hdflogit.sources.receipts.copies import COPIED
from hdflogit.sources.receipts.netting import RETURNED, VOIDED

# The lines of a trip, and the units and price that they come to. The regular price is 3.
KEPT = {
    "plain": (["11,2,6"], (2, 3)),
    "scanned twice": (["11,1,3", "11,1,3", "90,1,1"], (2, 3)),
    "one of three voided": (["11,3,9", "11,-1,-3"], (2, 3)),
    "voided by its amount": (["11,3,9", "11,1,-3"], (2, 3)),
    "voided by its units": (["11,3,9", "11,-1,3"], (2, 3)),
    "rung again at the right price": (["11,1,5", "11,-1,-5", "11,1,3"], (1, 3)),
    "discount line": (["11,2,6", "11,0,-1.5"], (2, 2.25)),
    "discount line with blank units": (["11,2,6", "11,,-1.5"], (2, 2.25)),
    "discount line that repeats the units": (["11,2,6", "11,2,-1.5"], (2, 2.25)),
    "half price": (["11,1,3", "11,1,-1.5"], (1, 1.5)),
    "discount taken back": (["11,1,3", "11,0,-1", "11,0,1"], (1, 3)),
    "voided at the deal's price": (["11,2,6", "11,0,-2", "11,-1,-2"], (1, 2)),
    "second one free": (["11,1,3", "11,1,0"], (2, 1.5)),
    "a basket's coupon": (["11,1,3", ",1,-2"], (1, 3)),
}
GONE = {
    "voided": ["11,1,3", "11,-1,-3"],
    "voided with its discount": ["11,1,3", "11,1,-0.9", "11,-1,-3", "11,-1,0.9"],
    "voided in parts": ["11,0.3,0.9", "11,-0.1,-0.3", "11,-0.2,-0.6"],
    "returned": ["11,-1,-3"],
    "given away": ["11,1,0"],
}


@pytest.fixture(scope="module")
def netted(tmp_path_factory):
    receipts = one_trip_each({name: lines for name, (lines, _) in KEPT.items()} | GONE)
    receipts += f"cancelled,{DAY},1,11,1,3\ncancelled,{DAY},2,11,-1,-3\n"
    receipts += "plain,2023-01-05,7,11,-2,-6\n"
    return read(tmp_path_factory.mktemp("netted"), receipts)


def test_each_kind_of_line_is_netted(netted):
    assert bought(netted) == {name: result for name, (_, result) in KEPT.items()}


def test_discount_lines_and_free_units_tell_the_regular_price(netted):
    assert list(netted.purchases["regular_price"]) == [3] * len(KEPT)


def test_every_line_is_counted(netted):
    assert dropped(netted) == {
        "No product, as on a basket's coupon": 1,
        OUTSIDE: 1,
        RETURNED: 2,
        VOIDED: 11,
        UNSOLD: 1,
        NETTED: 15,
    }


def test_a_refund_that_everyone_gets_is_a_deal_and_no_void(tmp_path):
    trips = {name: ["11,2,6", "11,1,-3"] for name in "abc"} | {"voided": ["12,1,3", "12,1,-3"]}
    assert bought(read(tmp_path, one_trip_each(trips))) == dict.fromkeys("abc", (2, 1.5))


@pytest.mark.slow
def test_a_till_may_give_its_discounts_negative_units(tmp_path):
    trips = {name: ["11,1,3", "11,-1,-1"] for name in "abc"} | {"voided": ["11,1,3", "11,-1,-3"]}
    assert bought(read(tmp_path, one_trip_each(trips))) == dict.fromkeys("abc", (1, 2))


@pytest.mark.slow
def test_lines_with_a_price_per_unit_are_netted_alike(tmp_path):
    trips = {"a": ["11,3,3", "11,-1,3"], "b": ["11,3,3", "11,-1,-3"], "c": ["11,2,3", "11,0,-1"]}
    receipts = one_trip_each(trips).replace("spend", "price")
    assert bought(read(tmp_path, receipts)) == {"a": (2, 3), "b": (2, 3), "c": (2, 2.5)}


@pytest.mark.slow
def test_a_discount_in_both_a_line_and_its_column_counts_once(tmp_path):
    trips = {"a": ["11,2,6,", "11,0,-1,1"], "b": ["11,3,7.5,1.5", "11,-1,-2.5,-0.5"]}
    receipts = one_trip_each(trips).replace("spend", "spend,discount")
    extract = read(tmp_path, receipts, discounts="included", discount_basis="line", reconcile=False)
    assert bought(extract) == {"a": (2, 2.5), "b": (2, 2.5)}
    assert list(extract.purchases["regular_price"]) == [3, 3]


@pytest.mark.slow
def test_a_gross_line_that_its_discount_makes_free_is_counted(tmp_path):
    trips = {"a": ["11,1,3,1"], "free": ["11,1,3,3"]}
    receipts = one_trip_each(trips).replace("spend", "spend,discount")
    extract = read(tmp_path, receipts, discounts="excluded", discount_basis="line", reconcile=False)
    assert bought(extract) == {"a": (1, 2)} and dropped(extract) == {UNSOLD: 1}
    assert extract.dropped.query("unit == 'receipt lines'")["households_left"].iloc[-1] == 1


@pytest.mark.slow
def test_one_coupon_does_not_make_the_rung_prices_regular(tmp_path):
    trips = {f"h{i}": [f"11,1,{2 if i < 3 else 3}"] for i in range(10)}
    extract = read(tmp_path, one_trip_each(trips | {"coupon": ["11,1,3", "11,0,-1"]}))
    assert extract.purchases.set_index("household")["regular_price"].dropna().to_dict() == {
        "coupon": 3
    }


def test_a_receipt_that_was_exported_twice_counts_once(tmp_path):
    lines = weekly()
    twice = pd.concat([lines, lines[lines["household"] == "h3"]]).sample(frac=1, random_state=0)
    extract = read(tmp_path, twice.to_csv(index=False))
    assert list(extract.purchases["units"]) == [1] * 48 and dropped(extract)[COPIED] == 4


@pytest.mark.slow
def test_a_till_that_rings_items_one_by_one_loses_only_a_day_that_was_exported_twice(tmp_path):
    rng, lines = np.random.default_rng(0), weekly(households=30)
    lines["count"] = rng.integers(1, 4, len(lines))
    single = lines.loc[lines.index.repeat(lines["count"])].drop(columns="count")
    overlap = single[single["date"] == DAY]
    extract = read(tmp_path, pd.concat([single, overlap]).to_csv(index=False))
    pasta = lines[lines["product"] != "90"].sort_values(["household", "date"])
    assert list(extract.purchases["units"]) == list(pasta["count"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_splits_voids_and_discount_lines_gives_the_true_purchases(seed, tmp_path):
    rng, lines, truth = np.random.default_rng(seed), [], {}
    for household in range(300):
        units, mistakes, cut = rng.integers(0, 4), rng.integers(0, 3), rng.choice([0, 0.35, 0.8])
        rung = np.diff([0, *sorted(rng.integers(0, units + 1, 2)), units])
        own = [(count, 3 * count) for count in [*rung, mistakes] if count]
        own += [(-mistakes, -3 * mistakes)] * bool(mistakes)
        own += [(rng.choice([0, units]), -cut * units)] * bool(cut and units)
        lines += [f"h{household},{DAY},1,11,{count},{amount:.2f}\n" for count, amount in own]
        lines += [f"h{household},{DAY},1,90,1,1\n"]
        truth |= {f"h{household}": pytest.approx((units, 3 - cut))} if units else {}
    assert bought(read(tmp_path, HEADER + "".join(rng.permutation(lines)))) == truth
