from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.scoring import score_loyalty
from hdflogit.panel.periods import usable_holdout
from hdflogit.study.job import run


def main(table: Path, holdout: int, seed: int, metrics: Path) -> None:
    choices = pd.read_parquet(table)
    score_loyalty(choices, usable_holdout(choices, holdout), seed, metrics.parent)


if __name__ == "__main__":
    run(main)
