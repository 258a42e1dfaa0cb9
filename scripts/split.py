from pathlib import Path

import pandas as pd

from hdflogit.panel.periods import with_periods
from hdflogit.panel.rules import Calendar
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(purchases: Path, calendar: Calendar, numbered: bool, out: Path, weeks: Path) -> None:
    dated = with_periods(
        pd.read_parquet(purchases), calendar.period_unit, calendar.holdout, numbered
    )
    write_table(dated, out)
    write_table(dated[["week", "period", "training"]].drop_duplicates().sort_values("week"), weeks)


if __name__ == "__main__":
    run(main)
