"""Stores what a release wrote and answered, for test_released.py to hold later ones to.

Run it with that release's own Python, and give it the results of that release's smoke study:

    PYTHONPATH=tests RELEASE/.venv/bin/python tests/released/store.py NEW_FOLDER SMOKE_RESULTS
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd
import released_surface as surface
from released_questions import answers, as_json, command, table_of

from hdflogit.inference.chains import advancing as chains
from hdflogit.inference.chains.steppers import ThreadedChains

SHORT = "--warmup 40 --draws 6 --max-tree-depth 3 --warm-start-steps 60 "
PLAIN = SHORT + "--covariates price,promo --holdout 1 --model "
OPTIONS = (
    SHORT + "--formula log(price)+promo+pack --signs log(price)=negative --fixed promo --habit "
    "--traits income,region --weights survey --holdout 1 --model "
)
STATIC = SHORT + "--covariates price,promo --model "
FLAGS = {
    "tdf": PLAIN + "tdf",
    "tdf-options": OPTIONS + "tdf --curves 2",
    "hdf": PLAIN + "hdf --factors 2,1,1 --centre-factors --kernel matern52",
    "hdf-options": OPTIONS + "hdf --factors 1,0,0 --estimate-weight-mean --factor-mean-sd 2",
    "gpdh": OPTIONS + "gpdh --period-unit month",
    "cml": STATIC + "cml --sampler nuts --holdout-last 1 --reference b2 --no-scaling --seed 7",
    "mnl": STATIC + "mnl --holdout-random 1 --traits income --weights survey --private-label b0",
    "instruments": PLAIN + "cml --instruments cost --target-accept 0.8 --household-draws 3",
    "no-purchase": PLAIN + "cml --no-purchase",
    "unfinished": OPTIONS + "tdf --curves 2",
    "unfinished-jax": PLAIN + "hdf --factors 2,0,0 --centre-factors --backend jax",
}
# The states of GPDH and of NUTS differ in kind from those of the unfinished fits.
WITH_CHECKPOINT = ("gpdh", "cml")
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
    columns["pack"] = np.array(["large", "small"])[rng.integers(2, size=shape)]
    columns["income"] = np.array([20.0, 35, 50, 90])[household]
    columns["region"] = np.array(["north", "south"])[household % 2]
    columns["survey"] = np.array([1.0, 2, 0.5, 1.5])[household]
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def store_tables(folder):
    whole = table()
    with_idle_trips = whole.assign(chosen=whole["chosen"] * (whole["occasion"] % 3 > 0))
    described = ["--habit", "--traits", "income,region", "--weights", "survey"]
    for name, rows, flags in [
        ("choices", whole, described),
        ("cml", whole.drop(columns="period"), described),
        ("mnl", whole.drop(columns="period"), described),
        ("no-purchase", with_idle_trips, ["--covariates", "price,promo", "--no-purchase"]),
    ]:
        with TemporaryDirectory() as scratch:
            rows.to_csv(path := Path(scratch, "table.csv"), index=False)
            command("prepare", path, *flags, "--out", folder / f"{name}.parquet")


def store_unfinished(words):
    advance = ThreadedChains.advance

    def mortal(self, states, *rest):
        if int(states[0].i) == STOPPED_AT:
            raise KeyboardInterrupt
        return advance(self, states, *rest)

    with (
        # On one core the chains stop at different places.
        mock.patch("hdflogit.inference.fitting.cores", lambda: 1),
        mock.patch.object(ThreadedChains, "advance", mortal),
        mock.patch("hdflogit.inference.chains.steppers.STRIDE_SECONDS", 0),
        mock.patch.object(chains, "SECONDS_BETWEEN_SAVES", 0),
    ):
        try:
            command(*words)
        except SystemExit:
            return
    raise AssertionError("the fit was not stopped")


def store_study(folder):
    sampling = {
        "warmup": 10,
        "draws": 6,
        "max_tree_depth": 3,
        "warm_start_steps": 50,
        "until": None,
    }
    config = {
        "study": "study",
        "source": "table",
        "path": "choices.parquet",
        "table": {"covariates": ["price", "promo"]},
        "calendar": {"period_unit": "quarter", "holdout": 1},
        "selection": {"global_factors": [1, 2], "extra_factors": []},
        "sampling": dict.fromkeys(("mnl", "cml", "gpdh", "hdf", "tdf", "screening"), sampling),
    }
    (folder / "study.json").write_text(json.dumps(config, indent=1) + "\n")
    with TemporaryDirectory() as scratch:
        for name in ("study.json", "choices.parquet"):
            shutil.copy(folder / name, scratch)
        words = ["-m", "hdflogit", "run", "--configfile", "study.json"]
        subprocess.run([sys.executable, *words], cwd=scratch, check=True)
        for name in ("data", "fits", "screening", "placebo"):
            shutil.copytree(Path(scratch, "results", "study", name), folder / "study" / name)


def main(folder, smoke):
    folder.mkdir()
    store_tables(folder)
    store_study(folder)
    (folder / "flags.json").write_text(json.dumps(FLAGS, indent=1) + "\n")
    for name, flags in FLAGS.items():
        words = ["fit", table_of(folder / name), *flags.split(), "--out", folder / name]
        if name.startswith("unfinished"):
            store_unfinished(words)
            continue
        command(*words)
        with TemporaryDirectory() as scratch:
            found = as_json(answers(folder / name, Path(scratch)))
        (folder / f"{name}.json").write_text(json.dumps(found, separators=",:") + "\n")
        if name not in WITH_CHECKPOINT:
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
