from pathlib import Path

import pandas as pd

from hdflogit.panel.periods import split_periods
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(table: Path, holdout: int, out: Path) -> None:
    choices = pd.read_parquet(table)
    training, _ = split_periods(choices["period"].unique(), holdout)
    write_table(choices[choices["period"].isin(training)], out)


if __name__ == "__main__":
    run(main)
