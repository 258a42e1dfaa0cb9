import json
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from builders import random_table

from hdflogit.cli import main

QUICK = ["--warmup", "10", "--draws", "10", "--max-tree-depth", "3", "--warm-start-steps", "30"]
QUICK += ["--target-accept", "0.85"]


@pytest.fixture
def table(tmp_path):
    random_table(0, brands=[3], masked=True).to_csv(tmp_path / "my table.csv", index=False)
    return tmp_path / "my table.csv"


def run(*arguments):
    main([str(argument) for argument in arguments])


@pytest.mark.slow
def test_simulate_prepare_and_fit(tmp_path, capsys):
    run("simulate", "--households", 12, "--categories", 1, "--periods", 6, "--out", tmp_path)
    assert xr.load_dataset(tmp_path / "truth.nc").sizes["household"] == 12
    assert pd.read_parquet(tmp_path / "choices.parquet").attrs == {"format_version": 1}
    run("prepare", tmp_path / "choices.parquet", "--out", tmp_path / "choices.csv")
    assert "covariate promo: 'promo'" in capsys.readouterr().out
    out = tmp_path / "fit"
    options = ["--factors", "1,0,0", "--holdout", 1, "--reference", "Brand C", "--seed", 3]
    run("fit", tmp_path / "choices.csv", "--model", "hdf", "--out", out, *options, *QUICK)
    shown = capsys.readouterr()
    assert "left" in shown.err and "This fit is rough" in shown.err

    columns = {
        "summary": "category term mean sd lower upper rhat ess_bulk",
        "metrics": "split category metric value",
        "diagnostics": "quantity count rhat_max ess_bulk_min ess_bulk_median share_usable",
    }
    tables = {name: pd.read_csv(out / f"{name}.csv") for name in columns}
    for name, expected in columns.items():
        assert " ".join(tables[name].columns).startswith(expected)
    assert {"price", "brand:Brand A"} <= set(tables["summary"]["term"])
    assert "brand:Brand C" not in set(tables["summary"]["term"])
    assert set(tables["metrics"]["category"]) == {"overall", "mean", "Cereal"}
    record = json.loads((out / "run.json").read_text())
    assert (record["model"], record["seed"], record["grade"]) == ("hdf-1-0-0", 3, "rough")


def test_overwrite_replaces_a_fit_and_nothing_else(table):
    out = table.parent
    run("fit", table, "--model", "mnl", "--out", out, *QUICK)
    with pytest.raises(SystemExit, match="--overwrite"):
        run("fit", table, "--model", "loyalty", "--out", out)
    with pytest.raises(SystemExit, match="none to train on"):
        run("fit", table, "--model", "mnl", "--out", out, "--overwrite", "--holdout", 9)
    assert (out / "run.json").exists()
    run("fit", table, "--model", "loyalty", "--out", out, "--overwrite")
    assert {p.name for p in out.iterdir()} == {table.name, "metrics.csv", "predictions.parquet"}


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda t: t.drop(columns="chosen"), "--model cml", "no column 'chosen'"),
        (lambda t: t.assign(chosen=0), "--model cml", "no chosen brand"),
        (lambda t: t.assign(chosen=1), "--model cml", "several chosen brands"),
        (lambda t: t.assign(category="mean"), "--model cml", "column 'category'"),
        (lambda t: t.drop(columns="period"), "--model gpdh", "no column 'period'"),
        (lambda t: t[t["chosen"] == 1], "--model mnl", "no choice to model"),
        (lambda t: t.assign(price=1e300 * t["price"]), "--model mnl --no-scaling", "too large"),
        (lambda t: t, "--model hdf --factors 0,0,0", "fit cml"),
        (lambda t: t, "--model cml --kernel ar1", "hdf alone"),
        (lambda t: t, "--model tdf --centre-factors", "hdf alone"),
        (lambda t: t, "--model hdf --curves 3", "tdf alone"),
        (lambda t: t, "--model tdf --holdout 4", "only one is left"),
        (lambda t: t, "--model cml --chains 0", "chains"),
        (lambda t: t, "--model cml --reference nobody", "not a brand"),
    ],
)
def test_bad_input_leaves_nothing_behind(table, edit, options, message):
    edit(pd.read_csv(table)).to_csv(table, index=False)
    with pytest.raises(SystemExit, match=message):
        run("fit", table, "--out", table.parent / "out", *options.split(), *QUICK)
    assert list(table.parent.iterdir()) == [table]


def test_the_input_is_never_replaced(table):
    before = table.read_bytes()
    with pytest.raises(SystemExit, match="would replace the input"):
        run("prepare", table, "--out", table)
    assert table.read_bytes() == before


def test_an_error_shows_no_traceback(tmp_path):
    command = [sys.executable, "-m", "hdflogit", "prepare", "absent.csv", "--out", "out.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: absent.csv is not a file")
