from pathlib import Path

from hdflogit.analysis.selection import best_of
from hdflogit.study.job import run
from hdflogit.support.files import read_json, write_json


def main(first: Path, metrics: list[Path], metric: str, validation_periods: int, out: Path) -> None:
    second = best_of(metrics, metric)
    selection = {
        "model": second["winner"],
        "metric": metric,
        "window": "validation" if validation_periods else "holdout",
        "stages": [read_json(first), second],
    }
    write_json(selection, out)


if __name__ == "__main__":
    run(main)
