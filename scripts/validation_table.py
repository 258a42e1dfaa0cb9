from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.selection import selection_table
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(table: Path, holdout: int, may_use_holdout: bool, out: Path) -> None:
    write_table(selection_table(pd.read_parquet(table), holdout, may_use_holdout), out)


if __name__ == "__main__":
    run(main)
