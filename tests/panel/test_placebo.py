import pandas as pd
from builders import random_table
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.panel.placebo import shuffle_periods
from hdflogit.tables.columns import OCCASION


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 1000), st.integers(0, 2))
def test_only_the_order_of_a_households_training_occasions_changes(seed, holdout):
    table = random_table(seed, masked=True)
    shuffled = shuffle_periods(table, holdout, seed)
    pd.testing.assert_frame_equal(shuffled.drop(columns="period"), table.drop(columns="period"))
    assert (shuffled.groupby(OCCASION)["period"].nunique() == 1).all()
    counts = (
        own.query("chosen == 1").groupby(["category", "household", "period"]).size()
        for own in (table, shuffled)
    )
    pd.testing.assert_series_equal(*counts)
    moved, held = shuffled["period"] != table["period"], table["period"] > 5 - holdout
    assert not moved[held].any() and moved[~held].mean() > 0.3

    backwards = shuffle_periods(table[::-1], holdout, seed)
    pd.testing.assert_frame_equal(backwards.sort_index(), shuffled)
