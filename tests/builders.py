"""Small inputs that several test files share."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import yaml
from snakemake.utils import update_config

from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.inference.structured.sampler import prepare
from hdflogit.models.model import Model
from hdflogit.panel import building
from hdflogit.study.config import Study
from hdflogit.support.bundle import default_config
from hdflogit.support.settings import Coding, FitSettings, ModelSpec

ROOT = Path(__file__).parents[1]
RELEASES = [ROOT / "tests" / "released" / name for name in ("version-1", "version-2", "54084ba")]
RELEASED_FITS = [path.parent for release in RELEASES for path in sorted(release.glob("*/run.json"))]
AS_PUBLISHED = {"centre_factors": False}
SHORT = {"warmup": 10, "draws": 8, "max_tree_depth": 3, "warm_start_steps": 60}


def named(path):
    """A release's file or folder, as a test's id."""
    return f"{path.parent.name}-{path.name}"


def slow_unless(quick, cases, name=str):
    """The cases as a test's parameters. Only those whose names are in `quick` run in ./check."""
    assert set(quick) <= set(map(name, cases))
    return [
        pytest.param(case, id=name(case), marks=[] if name(case) in quick else pytest.mark.slow)
        for case in cases
    ]


def random_table(seed, brands=(3, 4), covariates=2, households=6, periods=5, masked=False):
    """Random choices. Households buy from 0 to 19 times, so tiles are empty, partial and full."""
    rng = np.random.default_rng(seed)
    names = ["price", "promo", *(f"x{k}" for k in range(covariates))][:covariates]
    rows = []
    for category, count in enumerate(brands):
        for household in range(households):
            for occasion in range(rng.integers(0, 20) if household else max(periods, 9)):
                period = rng.integers(periods) if household else occasion % periods
                chosen = rng.integers(count)
                for brand in range(count):
                    if masked and brand != chosen and occasion and rng.random() < 0.35:
                        continue
                    ids = f"h{household:02}", f"c{category}", str(occasion), period + 1, f"b{brand}"
                    rows.append((*ids, int(brand == chosen), *rng.uniform(0.5, 3, covariates)))
    columns = ["household", "category", "occasion", "period", "brand", "chosen", *names]
    return pd.DataFrame(rows, columns=columns)


def settings(name, factors=(0, 0, 0), holdout=0, hdf=None, backend="auto", **sampling):
    model = {
        "name": name,
        "factors": factors,
        "hdf": AS_PUBLISHED | (hdf or {}) if name == "hdf" else {},
    }
    return FitSettings(model=model, sampling=SHORT | sampling, holdout=holdout, backend=backend)


SMALL_TABLE = random_table(4, periods=6, masked=True)
SMALL_FITS = {
    "mnl": settings("mnl", holdout=2),
    "cml": settings("cml", holdout=2),
    "gpdh": settings("gpdh", holdout=2),
    "tdf": FitSettings(model={"name": "tdf", "tdf": {"curves": 2}}, sampling=SHORT, holdout=2),
    "hdf": settings("hdf", (2, 1, 1), 2, {"estimate_weight_mean": True}),
    "hdf-centred": settings("hdf", (1, 1, 1), 2, {"centre_factors": True}),
    "hdf-nuts": settings("hdf", (1, 1, 1), holdout=2, sampler="nuts"),
    "hdf-ar1-jax": settings("hdf", (1, 0, 0), 2, {"kernel": "ar1"}, backend="jax"),
}


def structured(table, spec, backend, shards=1, **coding):
    """The structured sampler's view of a model, and its hot loops."""
    design = build_design(table, 0, Coding(**coding))
    return prepare(Model(design, ModelSpec(**spec)), pack(table, design), backend, shards)


def study(name=None, **overrides):
    """The defaults, under one of the project's configs, under these overrides."""
    config = default_config()
    if name:
        update_config(config, yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text()))
    update_config(config, overrides)
    return Study.parse(config, "The config")


class Built(NamedTuple):
    table: pd.DataFrame
    brands: pd.DataFrame
    dropped: dict  # by unit and reason
    files: pd.DataFrame


def build_panel(own, work, simulated_files=None):
    """That study's panel. Its trips are made only if the config asks for demand outright."""
    source = own.source_settings(str(simulated_files)).model_copy(update={"demand": own.demand})
    panel = building.build_panel(source, own.panel_rules(), work)
    counts = panel.dropped.set_index(["unit", "reason"])["rows_dropped"].to_dict()
    return Built(panel.choices, panel.brands, counts, panel.files)


def occasions(table):
    """The choices, whatever their ids and order."""
    rows = table.round({"price": 7, "promo": 7}).sort_values("brand")
    rows["offer"] = list(
        zip(*(rows[c] for c in ("brand", "chosen", "price", "promo")), strict=True)
    )
    each = rows.groupby(["category", "household", "period", "occasion"])["offer"].agg(tuple)
    return sorted((*key[:3], offers) for key, offers in each.items())
