from pathlib import Path

import pandas as pd

from hdflogit.panel.placebo import shuffle_periods
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding


def main(table: Path, holdout: int, seed: int, coding: Coding, out: Path) -> None:
    write_table(shuffle_periods(pd.read_parquet(table), holdout, seed, coding), out)


if __name__ == "__main__":
    run(main)
