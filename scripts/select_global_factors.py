from pathlib import Path

from hdflogit.analysis.forecasts.selection import best_of
from hdflogit.study.job import run
from hdflogit.study.marks import write_mark
from hdflogit.support.files import write_json
from hdflogit.support.settings import SelectionRule


def main(metrics: list[Path], metric: str, rule: SelectionRule, out: Path, mark: Path) -> None:
    write_json(best_of(metrics, metric, rule), out)
    write_mark(mark)


if __name__ == "__main__":
    run(main)
