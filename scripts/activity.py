from pathlib import Path

import pandas as pd

from hdflogit.panel.activity import keep_active
from hdflogit.panel.rules import Activity
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.support.ledger import Ledger


def main(purchases: Path, rule: Activity, out: Path, ledger: Path) -> None:
    counts = Ledger("activity", "receipt lines")
    write_table(keep_active(pd.read_parquet(purchases), rule, counts), out)
    write_table(counts.table(), ledger)


if __name__ == "__main__":
    run(main)
