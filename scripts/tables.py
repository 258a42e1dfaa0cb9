from pathlib import Path

from hdflogit.report.findings import Findings
from hdflogit.report.tables import write_tables
from hdflogit.study.job import run


def main(folder: Path, demand: bool) -> None:
    write_tables(Findings(folder, demand), folder / "tables")


if __name__ == "__main__":
    run(main)
