from pathlib import Path

from hdflogit.analysis.briefing import brief
from hdflogit.inference.stored import Fit
from hdflogit.study.job import run


def main(record: Path, out: Path) -> None:
    brief(Fit(record.parent)).write(out)


if __name__ == "__main__":
    run(main)
