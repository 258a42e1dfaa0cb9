from pathlib import Path

import pandas as pd

from hdflogit.panel.rules import CategoryRule
from hdflogit.panel.steps import choose_brands
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(
    purchases: Path,
    prices: Path,
    categories: list[CategoryRule],
    min_share: float,
    max_gap_weeks: int | None,
    out: Path,
) -> None:
    lines = pd.read_parquet(purchases)
    write_table(choose_brands(lines, prices, categories, min_share, max_gap_weeks), out)


if __name__ == "__main__":
    run(main)
