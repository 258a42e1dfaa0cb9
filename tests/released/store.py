"""Stores what a release wrote and answered, for the tests to hold later ones to.

Run it with that release's own Python. FLAGS lists what no earlier folder holds:

    PYTHONPATH=tests RELEASE/.venv/bin/python tests/released/store.py NEW_FOLDER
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
from released_questions import answers, as_json, command, fit_command

from hdflogit.inference.chains import advancing as chains
from hdflogit.inference.chains.steppers import ThreadedChains
from hdflogit.inference.storage import packing

SHORT = "--warmup 40 --draws 6 --max-tree-depth 3 --warm-start-steps 60 "
PLAIN = SHORT + "--covariates price,promo --holdout 1 --model "
DRIVEN = " --drivers drivers.csv --prior mu_alpha_sd=2"
DEMAND = " --demand --units bought --relative-price --signs price=negative"
FLAGS = {
    "tdf": PLAIN + "tdf --curves 2 --prior tau_omega_sd=0.25" + DRIVEN,
    "tdf-full": PLAIN + "tdf --curves 2 --covariance full",
    "hdf": PLAIN + "hdf --factors 2,0,0 --covariance linked",
    "compact": PLAIN + "cml --covariance linked --relative-price" + DRIVEN,
    "demand": PLAIN + "cml" + DEMAND,
    "demand-tdf": PLAIN + "tdf --curves 2 --habit" + DEMAND + DRIVEN,
    "unfinished": PLAIN + "tdf --curves 2" + DRIVEN,
    "unfinished-demand": PLAIN + "cml" + DEMAND,
}
WITH_CHECKPOINT = ("tdf-full", "demand")
# Only large arrays are stored compactly, so for these fits every array counts as large.
COMPACT = ("compact", "demand-tdf")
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


def trips():
    """Weekly trips, of which about half buy nothing."""
    rng, shape = np.random.default_rng(1), (2, 8, 6, 4, 3)
    category, household, period, week, brand = np.indices(shape)
    shelves = (2, 1, 6, 4, 3)
    promo = np.broadcast_to(rng.random(shelves) < 0.3, shape).astype(int)
    price = (rng.uniform(1.8, 2.2, shelves) * (1 + brand / 5) * (1 - promo / 4)).round(2)
    utility = promo - 1.5 * price + brand / 2 + rng.gumbel(size=shape)
    best = utility.max(axis=-1, keepdims=True)
    chosen = (utility == best) & (best > -1.5 + rng.gumbel(size=best.shape))
    days = pd.to_timedelta((91 * period + 21 * week).ravel(), "D")
    columns = {
        "household": np.char.add("h0", household.astype(str)),
        "category": np.char.add("c", category.astype(str)),
        "occasion": 4 * period + week,
        "date": (pd.Timestamp("2020-01-06") + days).to_numpy(),
        "brand": np.char.add("b", brand.astype(str)),
        "chosen": chosen.astype(int),
        "bought": chosen * (1 + rng.poisson(0.6, shape)),
    }
    columns |= {"price": price, "promo": promo}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def store_tables(folder):
    described = ["--habit", "--traits", "income,region", "--weights", "survey"]
    with TemporaryDirectory() as scratch:
        table().to_csv(path := Path(scratch, "table.csv"), index=False)
        command("prepare", path, *described, "--out", folder / "choices.parquet")
    trips().to_csv(folder / "trips.csv", index=False)
    flags = ["--demand", "--units", "bought"]
    command("prepare", folder / "trips.csv", *flags, "--out", folder / "trips.parquet")
    series = {"period": range(1, 13), "rate": np.sin(np.arange(12)).round(2)}
    pd.DataFrame(series).to_csv(folder / "drivers.csv", index=False)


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
    mustard = {"name": "Mustard", "product_category": "CONDIMENTS/SAUCES", "price": "relative"}
    soda = {"name": "Soda", "product_category": "SOFT DRINKS", "price": "relative"}
    models = ("mnl", "cml", "gpdh", "hdf", "tdf", "demand", "screening")
    config = {
        "study": "study",
        "categories": [
            mustard | {"product_types": ["SALAD MUSTARD"], "max_brands": 2},
            soda | {"product_types": ["SFT DRNK 2 LITER BTL CARB INCL"], "max_brands": 3},
        ],
        "calendar": {"period_unit": "month", "holdout": 1},
        "activity": {"max_households": 30},
        "offers": {"folds": 5},
        "drivers": [{"name": "summer", "first": 6, "last": 8}],
        "priors": {"mu_alpha_sd": 2},
        "selection": {"global_factors": [1, 2], "extra_factors": []},
        "sampling": dict.fromkeys(models, sampling),
    }
    (folder / "study.json").write_text(json.dumps(config, indent=1) + "\n")
    with TemporaryDirectory() as scratch:
        shutil.copy(folder / "study.json", scratch)
        words = ["-m", "hdflogit", "run", "--configfile", "study.json"]
        subprocess.run([sys.executable, *words], cwd=scratch, check=True)
        results = Path(scratch, "results", "study")
        shutil.rmtree(results / "data" / "steps")
        for name in ("data", "fits", "screening", "placebo"):
            shutil.copytree(results / name, folder / "study" / name)
        return surface.study_outputs(results)


def main(folder):
    folder.mkdir()
    store_tables(folder)
    study_outputs = store_study(folder)
    (folder / "flags.json").write_text(json.dumps(FLAGS, indent=1) + "\n")
    for name in FLAGS:
        words = [*fit_command(folder / name), "--out", folder / name]
        if name.startswith("unfinished"):
            store_unfinished(words)
            continue
        with mock.patch.object(packing, "FEWEST_PACKED", 1 if name in COMPACT else np.inf):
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
        "study_outputs": study_outputs,
    }
    listed = {kind: sorted(own) for kind, own in names.items()}
    (folder / "surface.json").write_text(json.dumps(listed, indent=0) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
