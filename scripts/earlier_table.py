from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.rolling import earlier_table
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(table: Path, holdout: int, back: int, out: Path) -> None:
    write_table(earlier_table(pd.read_parquet(table), holdout, back), out)


if __name__ == "__main__":
    run(main)
