"""A driver's effect in a scenario is the same whatever the driver is called."""

import shutil

import pandas as pd
import pytest
from builders import ROOT, slow_unless
from released_questions import command

import hdflogit

NAME, CUT = "jobless rate", {"b1": "-20%"}
KEYWORDS = ["after", "periods", "category", "households", "baseline", "costs", "delist"]


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    """The folder of the fit of tests/specification/test_drivers.py, with its driver renamed."""

    def renamed(name):
        folder = shutil.copytree(ROOT / "tests/fits/drivers", tmp_path_factory.mktemp("fit") / "f")
        (folder / "run.json").write_text((folder / "run.json").read_text().replace(NAME, name))
        return folder

    return renamed


@pytest.fixture(scope="module")
def expected(called):
    fit = hdflogit.load(called(NAME))
    both, cut = (fit.scenario(price=CUT, periods=5, **more) for more in ({NAME: "+2"}, {}))
    assert (both["share"] - cut["share"]).abs().max() > 1e-3
    return pytest.approx(list(both["share"]))


@pytest.mark.parametrize(
    "name", slow_unless(["price"], ["price", "promo", "drivers", "fixed_demand", *KEYWORDS], str)
)
def test_a_driver_of_any_name_changes_beside_a_price(called, expected, name, tmp_path):
    folder, out = called(name), tmp_path / "out.csv"
    found = hdflogit.load(folder).scenario(price=CUT, periods=5, drivers={name: "+2"})
    assert list(found["share"]) == expected
    flags = "--price", "b1=-20%", "--set", f"{name}=+2", "--periods", 5
    command("scenario", folder, *flags, "--out", out)
    assert list(pd.read_csv(out)["share"]) == expected


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.parametrize("value", [0, 1])
def test_a_keyword_that_could_mean_the_driver_is_refused(called, name, value):
    with pytest.raises(hdflogit.InputError, match=f"drivers={{'{name}': {value}}}"):
        hdflogit.load(called(name)).scenario(price=CUT, **{name: value})


def test_after_is_the_driver_if_there_is_nothing_else_to_follow(called):
    found = hdflogit.load(called("after")).scenario(after=1, periods=5)
    pd.testing.assert_frame_equal(
        found, hdflogit.load(called(NAME)).scenario(periods=5, **{NAME: 1})
    )
