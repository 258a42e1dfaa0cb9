"""A fit that a release stored gives the answers that it gave then, but for those corrected."""

import json

import pandas as pd
import pytest
from builders import RELEASED_FITS, named, slow_unless
from released_questions import answers, as_json

import hdflogit
from hdflogit.demand.shoppers import Shoppers

# This follows a Markov chain in float32, which other processors round differently.
LOOSE = ("paths of a newcomer",)
# Version 1 kept the lift of promotions under a flat price.
# By question, a pattern for the columns that still hold.
CORRECTED = {
    "version-1": dict.fromkeys(["optimise", "hdflogit optimise"], "^base_|brand|cost|est$")
}
# Its chain could stick in one mode. Two means of 12 draws lie about 0.1 of an interval apart.
REDRAWN = {("version-1", "hdf", "paths of a newcomer")}
# With traits, that chain now starts from other random numbers.
REDRAWN |= {
    ("version-2", name, "paths of a newcomer") for name in ("tdf-options", "hdf-options", "gpdh")
}

# 54084ba let forecast purchases feed the stock. By question, the columns that rest on that stock.
FORECAST = {
    "scenario": "share|lower|upper|change|revenue|diversion|units|sales|lift|from_|new|error",
    "scenario and after": "later|total|new",
    **dict.fromkeys(["target", "hdflogit target"], "rank|gain|lower|upper|share|units|error"),
}


def _past_the_receipts(table, changed):
    """Its other columns, with any households in one order."""
    if "household" in table:
        table = table.sort_values("household", ignore_index=True)
    return table.drop(columns=table.filter(regex=changed).columns)


@pytest.mark.parametrize(
    "folder", slow_unless(["version-1-mnl", "version-2-tdf-options"], RELEASED_FITS, named)
)
def test_a_stored_fit_gives_the_same_answers(folder, tmp_path, monkeypatch):
    # 54084ba carried a change's extra stock in every draw, also where that bred purchases.
    monkeypatch.setattr(Shoppers, "is_carried", True)
    found = as_json(answers(folder, tmp_path))
    for question, stored in json.loads(folder.with_suffix(".json").read_text()).items():
        then = pd.DataFrame(**stored)
        now = pd.DataFrame(**found[question])[then.columns]
        if kept := CORRECTED.get(folder.parent.name, {}).get(question):
            now, then = (table.filter(regex=kept) for table in (now, then))
        if "demand" in folder.name and question in FORECAST:
            now, then = (_past_the_receipts(table, FORECAST[question]) for table in (now, then))
        if (folder.parent.name, folder.name, question) in REDRAWN:
            ends = ["lower", "upper"]
            width = (now[ends].diff(axis=1)["upper"] + then[ends].diff(axis=1)["upper"]) / 2
            assert ((now["mean"] - then["mean"]).abs() / width).mean() < 0.2
            now, then = (
                table.drop(columns=["mean", *ends, "monte_carlo_error"], errors="ignore")
                for table in (now, then)
            )
        tolerance = 2e-2 if question in LOOSE else 1e-4
        # Under habit an elasticity differences float32 shares over 0.1% of a price, so the order
        # of a sum shows in its fourth decimal.
        if "elasticit" in question and "habit" in set(hdflogit.load(folder).summary()["term"]):
            tolerance = 3e-4
        # A diversion ratio divides by a small change in float32 shares, which costs it a digit.
        ratios = then.filter(like="diversion").columns
        for columns, within in [(then.columns.drop(ratios), tolerance), (ratios, 1e-3)]:
            close = {"rtol": within, "atol": tolerance, "check_dtype": False}
            pd.testing.assert_frame_equal(now[columns], then[columns], obj=question, **close)
