from pathlib import Path

import pandas as pd

from hdflogit.panel.steps import assign_markets
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.support.ledger import Ledger


def main(
    purchases: Path, prices: Path, min_week_share: float, folds: int, out: Path, ledger: Path
) -> None:
    counts = Ledger("stores", "receipt lines")
    write_table(
        assign_markets(pd.read_parquet(purchases), prices, min_week_share, folds, counts), out
    )
    write_table(counts.table(), ledger)


if __name__ == "__main__":
    run(main)
