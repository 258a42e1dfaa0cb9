from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.selection import most_trusted
from hdflogit.decisions.briefing import brief
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.settings import HABIT_FIT


def main(
    metrics: list[Path], demand: list[Path], change: list[Path], known: list[Path], out: Path
) -> None:
    """A report on any TDF takes its findings about change from the fit that `change` marks."""
    scored = [path.parent for path in metrics]
    fit = StoredFit(demand[0].parent if demand else most_trusted(scored))
    change_fit = StoredFit(change[0].parent) if change and fit.run["model"] == "tdf" else None
    tables = {path.stem: pd.read_parquet(path) for path in known}
    contents = brief(fit, known=tables, change_fit=change_fit)
    # Its scores go by the name of the study's fit of the same brand model.
    with_habit = fit.design.habit and HABIT_FIT in [folder.name for folder in scored]
    contents.facts.update(model=HABIT_FIT if with_habit else fit.run["model"])
    contents.write(out)


if __name__ == "__main__":
    run(main)
