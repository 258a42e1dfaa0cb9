from pathlib import Path

from hdflogit.decisions.briefing import brief
from hdflogit.inference.stored import StoredFit
from hdflogit.study.job import run


def main(record: Path, out: Path) -> None:
    brief(StoredFit(record.parent)).write(out)


if __name__ == "__main__":
    run(main)
