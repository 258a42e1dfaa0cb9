import pandas as pd
import pytest
from builders import random_table
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.design.coding import build_design
from hdflogit.design.identification import unidentified
from hdflogit.design.packing import content_hash, pack
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding

TABLE = random_table(0, brands=[3])
BY_SHARE = list(TABLE.loc[TABLE["chosen"] == 1, "brand"].value_counts().index)


def warnings_for(table):
    design = build_design(table, 0, Coding())
    return " ".join(own.warning for own in unidentified(pack(table, design), design))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_the_order_of_rows_does_not_matter(seed):
    table = random_table(seed, masked=True)
    hashes = set()
    for rows in (table, table.sample(frac=1, random_state=seed)):
        design = build_design(rows, 1, Coding())
        hashes.add(content_hash(pack(rows, design), design))
    assert len(hashes) == 1


@pytest.mark.parametrize(
    ("coding", "reference"),
    [
        (Coding(), BY_SHARE[0]),
        (Coding(private_label=BY_SHARE[0].upper()), BY_SHARE[1]),
        (Coding(reference_brands={"c0": BY_SHARE[2]}), BY_SHARE[2]),
    ],
)
def test_the_reference_brand(coding, reference):
    assert build_design(TABLE, 0, coding).categories[0].brands[0] == reference


@pytest.mark.parametrize(
    ("holdout", "references", "message"),
    [(5, {}, "none to train on"), (0, {"c0": "x"}, "'x' is not in"), (0, {"x": "b0"}, "lacks")],
)
def test_impossible_settings(holdout, references, message):
    with pytest.raises(InputError, match=message):
        build_design(TABLE, holdout, Coding(reference_brands=references))


def test_a_brand_that_nobody_chose_keeps_its_place_and_is_reported():
    extra = TABLE[TABLE["brand"] == "b0"].assign(brand="new", chosen=0)
    table = pd.concat([TABLE, extra])
    assert build_design(table, 0, Coding()).categories[0].brands[-1] == "new"
    assert "'new' is never chosen" in warnings_for(table)


def test_unidentified_coefficients_are_named():
    assert warnings_for(TABLE) == ""
    assert "'leak' separates" in warnings_for(TABLE.assign(leak=TABLE["chosen"]))
    assert "'season' never differs" in warnings_for(TABLE.assign(season=TABLE["period"]))
    cents = TABLE.assign(cents=100 * TABLE["price"])
    assert "'price', 'cents' are collinear" in warnings_for(cents)


@pytest.mark.parametrize("values", [[0, 0.25, 0.9], [0, 0, 0.5], [0, 1, 1]])
def test_no_covariate_depends_on_its_unit(values):
    dollars = TABLE.assign(coupon=[values[row % 3] for row in range(len(TABLE))])
    first, second = (
        build_design(dollars.assign(coupon=unit * dollars["coupon"]), 0, Coding()).categories[0]
        for unit in (1, 100)
    )
    assert second.scales[-1] == pytest.approx(100 * first.scales[-1])
