"""Stores what a release wrote and answered, for test_released.py to hold later ones to.

Run it with that release's own Python, and give it the results of that release's smoke study:

    PYTHONPATH=tests RELEASE/.venv/bin/python tests/released/store.py NEW_FOLDER SMOKE_RESULTS
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd
import released_surface as surface
from released_questions import answers, as_json, command

from hdflogit.inference import chains
from hdflogit.inference.steppers import Apart

SHORT = "--holdout 1 --warmup 40 --draws 6 --max-tree-depth 3 --warm-start-steps 60 "
PLAIN = "--covariates price,promo --model "
FLAGS = {
    "hdf": SHORT + PLAIN + "hdf --factors 2,1,1 --estimate-weight-mean",
    "cml": SHORT + PLAIN + "cml",
    "gpdh": SHORT + PLAIN + "gpdh",
    "mnl": SHORT + PLAIN + "mnl",
    "instruments": SHORT + "--model cml --instruments cost",
    "unfinished": SHORT + PLAIN + "hdf --factors 2,1,1",
}
STOPPED_AT = 44


def table():
    rng, shape = np.random.default_rng(0), (2, 4, 4, 2, 3)
    category, household, period, repeat, brand = np.indices(shape)
    cost, promo = rng.uniform(0.3, 1, shape).round(2), rng.integers(2, size=shape)
    price = (2 * cost + rng.uniform(0, 0.5, shape)).round(2)
    utility = promo - 1.5 * price + rng.gumbel(size=shape)
    columns = {
        "household": np.char.add("h0", household.astype(str)),
        "category": np.char.add("c", category.astype(str)),
        "occasion": 2 * period + repeat,
        "period": period + 1,
        "brand": np.char.add("b", brand.astype(str)),
        "chosen": (utility == utility.max(axis=-1, keepdims=True)).astype(int),
    }
    columns |= {"price": price, "promo": promo, "cost": cost}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def store_unfinished(words):
    advance = Apart.advance

    def mortal(self, states, *rest):
        if int(states[0].i) == STOPPED_AT:
            raise KeyboardInterrupt
        return advance(self, states, *rest)

    os.sched_setaffinity(0, {0})  # so that the chains stop at different places
    with (
        mock.patch.object(Apart, "advance", mortal),
        mock.patch("hdflogit.inference.steppers.STRIDE_SECONDS", 0),
        mock.patch.object(chains, "SECONDS_BETWEEN_SAVES", 0),
    ):
        try:
            command(*words)
        except SystemExit:
            return
    raise AssertionError("the fit was not stopped")


def store_study(folder):
    sampling = {"warmup": 10, "draws": 6, "max_tree_depth": 3, "warm_start_steps": 50}
    config = {
        "study": "study",
        "source": "table",
        "path": "choices.parquet",
        "table": {"covariates": ["price", "promo"]},
        "calendar": {"period_unit": "quarter", "holdout": 1},
        "selection": {"global_factors": [1], "extra_factors": []},
        "sampling": dict.fromkeys(("mnl", "cml", "gpdh", "hdf"), sampling),
    }
    (folder / "study.json").write_text(json.dumps(config, indent=1) + "\n")
    with TemporaryDirectory() as scratch:
        for name in ("study.json", "choices.parquet"):
            shutil.copy(folder / name, scratch)
        words = ["-m", "hdflogit", "run", "fits", "--configfile", "study.json"]
        subprocess.run([sys.executable, *words], cwd=scratch, check=True)
        for name in ("data", "fits"):
            shutil.copytree(Path(scratch, "results", "study", name), folder / "study" / name)


def main(folder, smoke):
    folder.mkdir()
    choices = folder / "choices.parquet"
    with TemporaryDirectory() as scratch:
        table().to_csv(Path(scratch, "table.csv"), index=False)
        command("prepare", Path(scratch, "table.csv"), "--out", choices)
    store_study(folder)
    (folder / "flags.json").write_text(json.dumps(FLAGS, indent=1) + "\n")
    for name, flags in FLAGS.items():
        words = ["fit", choices, *flags.split(), "--out", folder / name]
        if name == "unfinished":
            store_unfinished(words)
            continue
        command(*words)
        with TemporaryDirectory() as scratch:
            found = as_json(answers(folder / name, Path(scratch)))
        (folder / f"{name}.json").write_text(json.dumps(found, separators=",:") + "\n")
        if name != "gpdh":  # its checkpoint differs in kind from the unfinished one
            shutil.rmtree(folder / name / "checkpoint")
    names = {
        "command_line": surface.command_line(),
        "python": surface.python(),
        "config": surface.config(),
        "study_outputs": surface.study_outputs(smoke),
    }
    listed = {kind: sorted(own) for kind, own in names.items()}
    (folder / "surface.json").write_text(json.dumps(listed, indent=0) + "\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
