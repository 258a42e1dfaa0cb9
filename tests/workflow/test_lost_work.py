"""No mistake, touch or edit costs a finished fit, as a user meets them at the command line."""

import os
import shlex
import signal
import time

import numpy as np
import pandas as pd
import pytest
from project import Project, finish, timings

pytestmark = pytest.mark.slow
TARGET = "results/table/fits/cml/run.json"


def write_receipts(folder):
    """A year of weekly trips by 60 households, half of which buy one of three teas."""
    rng, weeks = np.random.default_rng(0), pd.date_range("2023-01-02", periods=52, freq="7D")
    prices = (3 * np.exp(rng.normal(0, 0.15, (52, 3)))).round(2)
    utility = rng.normal(size=(60, 1, 3)) - prices + rng.gumbel(size=(60, 52, 3))
    (household, week), brand = np.indices((60, 52)).reshape(2, -1), utility.argmax(axis=2).ravel()
    lines = {"household": household, "date": weeks[week], "product": brand, "units": 1}
    receipts = pd.DataFrame(lines | {"spend": prices[week, brand]})
    receipts[rng.random(len(receipts)) < 0.5].to_csv(folder / "receipts.csv", index=False)
    products = {"product": range(3), "category": "Tea", "brand": list("ABC")}
    pd.DataFrame(products).to_csv(folder / "products.csv", index=False)


@pytest.fixture
def project(tmp_path):
    write_receipts(tmp_path)
    project = Project(
        tmp_path,
        "table",
        source="receipts",
        path="receipts.csv",
        products_path="products.csv",
        categories=[{"name": "Tea"}],
        calendar={"period_unit": "month", "holdout": 1},
        offers={"folds": 3},
        sampling={"cml": {"warmup": 30, "draws": 30, "until": None}},
    )
    project.fit = project.results / "fits" / "cml"
    run(project)
    return project


def run(project, *arguments, check=True):
    return project.snakemake(TARGET, *arguments, check=check)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_typos_touches_and_comments_cost_nothing_and_more_draws_extend(project):
    before, first = contents(project.fit), timings(project.fit)
    project.configure(coding={"reference_brands": {"Tea": "Z"}})
    for _ in range(2):  # the failure is not forgotten
        assert "'Z'" in run(project, check=False)
    assert contents(project.fit) == before
    project.configure(categories=[{"name": "Tae"}])
    run(project, check=False)
    project.configure(categories=[{"name": "Tea"}], coding=None)
    project.configure(coding={"reference_brands": {}})
    assert "already holds this fit" in run(project)
    assert contents(project.fit) == before

    os.utime(project.root / "receipts.csv")
    with (
        project.edited(project.package / "inference" / "fitting.py", "# A comment."),
        project.edited(project.package / "panel" / "offers.py", '"""A docstring."""'),
        project.edited(project.package / "native" / "simd.h", "// A comment."),
    ):
        assert "Nothing to be done" in run(project)

    project.configure(sampling={"cml": {"draws": 40}}, resources={"split_fits": True})
    run(project)
    assert len(timings(project.fit)) == 40 and timings(project.fit)[:30] == first


def test_a_replacement_that_is_stopped_leaves_the_fit_and_is_not_forgotten(project):
    before = contents(project.fit)
    project.configure(sampling={"cml": {"warmup": 10**7}})
    running = project.start(TARGET, as_a_terminal_would=True)
    while not list(project.results.glob("checkpoints/cml-*/*/state.npz")):
        assert running.poll() is None, finish(running)
        time.sleep(0.2)
    os.killpg(running.pid, signal.SIGINT)
    finish(running, check=False)
    assert contents(project.fit) == before
    project.configure(sampling={"cml": {"warmup": 31}})
    run(project)
    assert contents(project.fit) != before


def test_after_a_real_edit_both_commands_that_it_gives_work(project):
    first = timings(project.fit)
    with project.edited(project.package / "inference" / "fitting.py"):
        output = run(project, check=False)
        assert "fits/cml" in output and "Traceback" not in output
        keep, refit = (shlex.split(s)[1:] for s in output.splitlines() if "hdflogit run" in s)
        project.hdflogit(*keep)
        output = run(project)
        assert "Nothing to be done" in output and "are kept: fits/cml" in output
        assert timings(project.fit) == first
        project.hdflogit(*refit)
        output = run(project)
        assert "Nothing to be done" in output and "earlier code" not in output
        assert timings(project.fit) != first


def test_a_config_that_forgets_its_name_overwrites_nothing(project):
    before = contents(project.results)
    (project.root / "mine.yaml").write_text("study: table\n")
    words = ["run", "data", "--configfile", "mine.yaml"]
    assert "set `study` to another name" in project.hdflogit(*words, check=False)
    assert contents(project.results) == before
