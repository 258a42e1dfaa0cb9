"""Who stays in the panel does not depend on the holdout, unless the paper's rule is asked for."""

import pandas as pd
from builders import study

from hdflogit.panel.activity import holdout_effect, keep_active
from hdflogit.panel.rules import Activity
from hdflogit.support.ledger import Ledger

# Periods 1 to 6 are for training, and 7 and 8 are held out.
BOUGHT = {"steady": [1, 6, 7], "left": [1, 4], "returned": [1, 7, 8, 8], "late": [3, 6, 8]}
LINES = pd.Series(BOUGHT).explode().astype(int).rename_axis("household").reset_index(name="period")
LINES["training"] = LINES["period"] <= 6
RULE = Activity(first_periods=2, last_periods=3, max_households=None)
PAPERS = RULE.model_copy(update={"include_holdout": True})


def staying(lines, rule):
    return set(keep_active(lines, rule, Ledger("activity", "lines"))["household"])


def test_the_last_window_ends_with_training():
    assert staying(LINES, RULE) == staying(LINES[LINES["training"]], RULE) == {"steady", "left"}


def test_a_long_first_window_stops_at_the_holdout_too():
    newcomer = pd.DataFrame({"household": ["new"], "period": [7], "training": [False]})
    rule = Activity(first_periods=8, last_periods=8, max_households=None)
    assert staying(pd.concat([LINES, newcomer], ignore_index=True), rule) == set(BOUGHT)


def test_the_papers_window_and_what_it_does():
    assert staying(LINES, PAPERS) == {"steady", "returned"}
    assert holdout_effect(LINES, PAPERS) == {
        "households": 2,
        "only_by_holdout": 1,
        "households_without": 2,
        "purchases": 2.0,
        "purchases_without": 0.5,
    }


def test_only_the_papers_config_keeps_to_the_published_forms():
    paper, default = study("paper"), study()
    assert dict(paper.activity).items() >= {"first_periods": 6, "last_periods": 6}.items()
    assert paper.activity.include_holdout and not default.activity.include_holdout
    published, ours = (own.fit_settings("hdf-4-0-0").model.hdf for own in (paper, default))
    assert ours.centre_factors and not published.centre_factors
