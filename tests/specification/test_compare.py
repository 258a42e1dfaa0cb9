"""Fits side by side, holdouts for tables with no time, and leave-one-out."""

import arviz
import pytest

import hdflogit
from hdflogit.cli import main
from hdflogit.support.files import read_result
from tests.simulators.options import panel

TABLE = panel(0, habit=1.5, households=100)
QUICK = {"warmup": 50, "draws": 60, "warm_start_steps": 200}


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    options = {"plain": {}, "habit": {"habit": True, "seed": 3}}
    return {
        name: hdflogit.fit(TABLE, "mnl", holdout_last=3, folder=folder / name, **own, **QUICK)
        for name, own in options.items()
    }


def test_each_households_last_occasions_are_held_out(fits):
    table = fits["plain"].table
    assert ((table["period"] == 2) == (table["occasion"].astype(int) >= 9)).all()


def test_a_score_is_never_set_against_one_of_the_other_kind(fits, tmp_path, capsys):
    main(
        [
            "compare",
            *(str(own._fit.folder) for own in fits.values()),
            "--out",
            str(tmp_path / "out.csv"),
        ]
    )
    assert "With each earlier purchase known" in capsys.readouterr().out
    table = hdflogit.compare(fits)
    assert len(read_result(tmp_path / "out.csv")) == len(table)
    rows = table.query("category == 'overall' and metric == 'log_score'").set_index(
        ["split", "fit"]
    )
    assert list(rows.index) == [("holdout", "plain"), ("holdout", "habit"), ("running", "habit")]
    plain, habit, running = (row for _, row in rows.iterrows())
    assert habit["difference"] == pytest.approx(habit["value"] - plain["value"])
    assert habit["difference_lower"] > 0
    same = hdflogit.compare({"a": fits["plain"], "b": fits["plain"]}).query("fit == 'b'")
    assert (same[["difference_lower", "difference_upper"]] == 0).all(axis=None), "they are paired"
    assert running[["versus", "difference"]].isna().all()


@pytest.mark.slow
def test_only_fits_of_one_table_and_holdout_are_compared(fits):
    short = TABLE.query("household > 0 or occasion < 2")
    first, second = (hdflogit.fit(short, "mnl", holdout_random=3, seed=s, **QUICK) for s in (1, 2))
    held = first.table.query("chosen == 1 and period == 2").groupby("household").size()
    assert held.pop("0") == 1 and (held == 3).all()
    assert len(hdflogit.compare({"a": first, "b": second}))
    with pytest.raises(hdflogit.InputError, match="fits of different choices"):
        hdflogit.compare({"a": first, "b": fits["plain"]})
    with pytest.raises(hdflogit.InputError, match="hold out different choices"):
        hdflogit.compare(
            {"a": hdflogit.fit(TABLE, "mnl", holdout_last=2, **QUICK), "b": fits["plain"]}
        )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"holdout": 1}, "--holdout-last"),
        (TABLE, {"holdout_random": 1, "habit": True}, "habit would reveal"),
        (TABLE.assign(period=TABLE["occasion"]), {"holdout_last": 1}, "has periods"),
        (
            TABLE.assign(occasion=TABLE["occasion"].map("t{}".format)),
            {"holdout_last": 1},
            "unknown",
        ),
    ],
)
def test_an_unsound_holdout_is_refused(table, options, message):
    with pytest.raises(hdflogit.InputError, match=message):
        hdflogit.fit(table, "mnl", **options)


def test_leave_one_out_counts_about_a_parameter_for_each_coefficient(fits):
    loo = arviz.loo(fits["habit"].to_arviz(log_likelihood=True))
    assert 3 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 8
