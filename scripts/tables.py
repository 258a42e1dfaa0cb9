from pathlib import Path

from hdflogit.report.findings import Findings
from hdflogit.report.tables import write_tables
from hdflogit.study.fingerprint import current_robustness
from hdflogit.study.job import run


def main(folder: Path, demand: bool, robustness_key: str | None) -> None:
    variants = current_robustness(folder, robustness_key)
    write_tables(Findings(folder, demand), folder / "tables", variants)


if __name__ == "__main__":
    run(main)
