from pathlib import Path

from hdflogit.report.figures import write_figures
from hdflogit.report.findings import Findings
from hdflogit.study.fingerprint import current_robustness
from hdflogit.study.job import run


def main(folder: Path, robustness_key: str | None) -> None:
    write_figures(Findings(folder), folder / "figures", current_robustness(folder, robustness_key))


if __name__ == "__main__":
    run(main)
