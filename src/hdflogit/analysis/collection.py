"""Stacks the results of several models, with a `model` column."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from hdflogit.analysis.metrics import differences
from hdflogit.analysis.monte_carlo import ERROR, EXACT, migrated, widened
from hdflogit.inference.storage.folder import DEMAND_PARTS, RECORD
from hdflogit.inference.storage.stored import ENGINE, StoredFit, read_run
from hdflogit.models.priors import prior_table
from hdflogit.support.files import read_result
from hdflogit.support.grades import worst


def stack(folders: Sequence[Path], name: str) -> pd.DataFrame:
    return _stacked({label_of(folder): _as_graded_now(folder, name) for folder in folders})


def stacked_scores(folders: Sequence[Path]) -> pd.DataFrame:
    """Of fits in one group, under their folders' names."""
    return _stacked({folder.name: scores_of(folder) for folder in folders})


def scores_of(folder: Path) -> pd.DataFrame:
    """Its metrics.csv, with the Monte Carlo errors."""
    scores = _as_graded_now(folder, "metrics.csv")
    if ERROR in scores:
        return scores
    return migrated(folder, scores) if (folder / RECORD).exists() else scores.assign(**EXACT)


def label_of(folder: Path) -> str:
    """Such as `cml` for a main fit, and `placebo/tdf` or `demand/quantity` for any other."""
    if folder.parent.name == DEMAND_PARTS:
        return f"{folder.parents[1].name}/{folder.name}"
    is_main = folder.parent.name not in ("placebo", "screening", "validation")
    return folder.name if is_main else f"{folder.parent.name}/{folder.name}"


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


def graded_differences(folders: Sequence[Path], seed: int) -> pd.DataFrame:
    """Each model minus each other. The intervals take in the households and Monte Carlo error."""
    predictions = {f.name: pd.read_parquet(f / "predictions.parquet") for f in folders}
    scores = {folder.name: scores_of(folder) for folder in folders}
    table = widened(differences(predictions, seed), scores)
    pairs = table[["model", "versus"]].to_numpy()
    return table.assign(grade=[worst(scores[m]["grade"].iloc[0] for m in pair) for pair in pairs])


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
            {"model": label_of(folder), **run["settings"]["sampling"]}
            | {"warmup": run["settings"]["sampling"]["warmup"] + run["discarded"]}
            | {"acceptance": float(statistics["acceptance_rate"].mean())}
            | {name: run[name] for name in names}
        )
    return pd.DataFrame(rows)


def priors(folders: Sequence[Path]) -> pd.DataFrame:
    """The constants of each fit's priors."""
    tables = {folder.name: prior_table(StoredFit(folder).model) for folder in folders}
    return pd.concat(tables, names=["model"]).reset_index("model")
