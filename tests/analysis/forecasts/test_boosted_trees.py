"""The boosted trees' features use what a household bought earlier, and nothing that came later."""

import numpy as np
import pandas as pd
import pytest
from builders import random_table

from benchmarks.models.boosted_trees import compared, features, reweighted


@pytest.fixture(scope="module")
def table():
    """Each period is one trip, with several choices in each of two categories."""
    return random_table(0, masked=True).assign(trip_order=lambda rows: rows["period"])


def test_a_trips_choices_reach_only_the_features_of_later_trips(table):
    first = ~table.duplicated(["category", "household", "occasion"])
    other = table.assign(chosen=table["chosen"].mask(table["period"] >= 4, 1 * first))
    before, after = features(table, 3), features(other, 3)
    known = table["period"] <= 4
    pd.testing.assert_frame_equal(before[known], after[known])
    for name in ("share_0.8", "bought_1_ago", "price_taken_elsewhere", "brand_elsewhere"):
        assert not np.allclose(before.loc[~known, name], after.loc[~known, name])


def test_a_fit_is_compared_by_its_forecasts_with_earlier_purchases_known(table):
    rows = table.loc[table["chosen"] == 1, ["category", "household", "occasion", "brand"]]
    trees = rows.assign(split="holdout", predicted="b0", log_score=-1.0)
    ours = pd.concat([trees.assign(log_score=-2.0), trees.assign(split="running", log_score=-0.75)])
    found = compared(trees, ours)
    assert [found[name] for name in ("lower", "lead", "upper")] == pytest.approx([0.25] * 3)
    with pytest.raises(ValueError, match="same choices"):
        compared(trees[1:], ours)


def test_draws_are_weighted_by_a_households_own_earlier_trips_alone():
    """The first household buys twice on one trip, and once on the next."""
    held = pd.DataFrame({"household": list("aaab"), "period": 1, "trip_order": [1, 1, 2, 3]})
    draws = np.tile([0.8, 0.2], (4, 1))
    later = (0.8**3 + 0.2**3) / (0.8**2 + 0.2**2)
    np.testing.assert_allclose(reweighted(held.assign(chosen=1), draws), [0.5, 0.5, later, 0.5])
