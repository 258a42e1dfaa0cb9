"""Stacks the results of several models, with a `model` column."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from hdflogit.analysis.metrics import differences
from hdflogit.inference.storage.stored import ENGINE, StoredFit, read_run
from hdflogit.models.priors import prior_table
from hdflogit.support.files import read_result
from hdflogit.support.grades import worst


def stack(folders: Sequence[Path], name: str) -> pd.DataFrame:
    tables = {folder.name: _as_graded_now(folder, name) for folder in folders}
    if not tables:
        return pd.DataFrame(columns=["model"])
    return pd.concat(tables, names=["model"]).reset_index("model")


def _as_graded_now(folder: Path, name: str) -> pd.DataFrame:
    table = read_result(folder / name)
    is_fit = (folder / "run.json").exists()
    return table.assign(grade=read_run(folder)["grade"]) if is_fit else table


def graded_differences(folders: Sequence[Path], seed: int) -> pd.DataFrame:
    predictions = {f.name: pd.read_parquet(f / "predictions.parquet") for f in folders}
    grades = stack(folders, "metrics.csv").groupby("model")["grade"].first()
    table = differences(predictions, seed)
    pairs = zip(table["model"].map(grades), table["versus"].map(grades), strict=True)
    return table.assign(grade=[worst(pair) for pair in pairs])


def holdout_sizes(predictions: Path) -> pd.DataFrame:
    """The number of held-out `choices` in each `category`."""
    rows = pd.read_parquet(predictions, columns=["category", "split"]).query("split == 'holdout'")
    return rows.groupby("category").size().rename("choices").reset_index()


def runs(folders: Sequence[Path]) -> pd.DataFrame:
    """One row per fit: its effort, cost and grade."""
    rows = []
    for folder in folders:
        run = read_run(folder)
        statistics = xr.load_dataset(folder / "posterior.nc", group="sample_stats", engine=ENGINE)
        names = (
            "sampler",
            "draws",
            "divergences",
            "seconds",
            "peak_memory_mb",
            "backend",
            "device",
            "grade",
            "format_version",
        )
        rows.append(
            {"model": folder.name, **run["settings"]["sampling"]}
            | {"warmup": run["settings"]["sampling"]["warmup"] + run["discarded"]}
            | {"acceptance": float(statistics["acceptance_rate"].mean())}
            | {name: run[name] for name in names}
        )
    return pd.DataFrame(rows)


def priors(folders: Sequence[Path]) -> pd.DataFrame:
    """The constants of each fit's priors."""
    tables = {folder.name: prior_table(StoredFit(folder).model) for folder in folders}
    return pd.concat(tables, names=["model"]).reset_index("model")
