from pathlib import Path

from hdflogit.analysis.selection import best_of
from hdflogit.study.job import run
from hdflogit.support.files import write_json


def main(metrics: list[Path], metric: str, out: Path) -> None:
    write_json(best_of(metrics, metric), out)


if __name__ == "__main__":
    run(main)
