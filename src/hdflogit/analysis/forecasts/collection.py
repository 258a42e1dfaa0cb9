"""Stacks the results of several models, with a `model` column."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from hdflogit.analysis.forecasts.metrics import differences
from hdflogit.analysis.forecasts.monte_carlo import widen_differences
from hdflogit.inference.storage.folder import DEMAND_PARTS, METRICS, PREDICTIONS, RECORD
from hdflogit.inference.storage.stored import ENGINE, StoredFit, read_run
from hdflogit.models.priors import prior_table
from hdflogit.support.files import read_result
from hdflogit.support.grades import worst

Fits = Mapping[str, Path]  # their folders, by the label that they have in the column `model`


def labelled(folders: Sequence[Path]) -> Fits:
    """Those beside the first go by their names, and others by such as `placebo/tdf`."""
    fits = {}
    for folder in folders:
        steps = Path(os.path.relpath(folder, folders[0].parent)).parts
        fits["/".join(step for step in steps if step not in ("..", DEMAND_PARTS))] = folder
    return fits


def stack(fits: Fits, name: str) -> pd.DataFrame:
    """That file of each."""
    return _stacked({label: _as_graded_now(folder, name) for label, folder in fits.items()})


def sampled_in(folders: Sequence[Path]) -> list[Path]:
    """The fits themselves. A fit of demand stands for its parts on whether and how many."""
    parts = (sorted(folder.glob(f"{DEMAND_PARTS}/*/{RECORD}")) for folder in folders)
    return [
        fit
        for folder, records in zip(folders, parts, strict=True)
        for fit in [record.parent for record in records] or [folder]
    ]


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=["model"])
    return pd.concat(tables, names=["model"]).reset_index("model")


def _as_graded_now(folder: Path, name: str) -> pd.DataFrame:
    table = read_result(folder / name)
    is_fit = (folder / RECORD).exists()
    return table.assign(grade=read_run(folder)["grade"]) if is_fit else table


def graded_differences(fits: Fits, seed: int) -> pd.DataFrame:
    """As `score_differences`, from the files in these folders."""
    predictions = {label: pd.read_parquet(folder / PREDICTIONS) for label, folder in fits.items()}
    scores = {label: _as_graded_now(folder, METRICS) for label, folder in fits.items()}
    return score_differences(predictions, scores, seed)


def score_differences(
    predictions: Mapping[str, pd.DataFrame], scores: Mapping[str, pd.DataFrame], seed: int
) -> pd.DataFrame:
    """Each model minus each other. The intervals take in the households and Monte Carlo error."""
    table = widen_differences(differences(predictions, seed), scores)
    pairs = table[["model", "versus"]].to_numpy()
    return table.assign(grade=[worst(scores[m]["grade"].iloc[0] for m in pair) for pair in pairs])


def holdout_sizes(predictions: Path) -> pd.DataFrame:
    """The number of held-out `choices` in each `category`."""
    rows = pd.read_parquet(predictions, columns=["category", "split"]).query("split == 'holdout'")
    return rows.groupby("category").size().rename("choices").reset_index()


def runs(fits: Fits) -> pd.DataFrame:
    """One row per fit: its effort, cost and grade."""
    rows = []
    for label, folder in fits.items():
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
            {"model": label, **run["settings"]["sampling"]}
            | {"warmup": run["settings"]["sampling"]["warmup"] + run["discarded"]}
            | {"acceptance": float(statistics["acceptance_rate"].mean())}
            | {name: run[name] for name in names}
        )
    return pd.DataFrame(rows)


def priors(fits: Fits) -> pd.DataFrame:
    """The constants of each fit's priors."""
    return _stacked({label: prior_table(StoredFit(folder).model) for label, folder in fits.items()})
