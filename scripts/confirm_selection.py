from pathlib import Path

from hdflogit.analysis.forecasts.selection import confirmed
from hdflogit.inference.storage.stored import read_run
from hdflogit.study.job import run
from hdflogit.support.files import read_json, write_json


def main(stages: Path, record: Path, out: Path) -> None:
    write_json(confirmed(read_json(stages), read_run(record.parent)), out)


if __name__ == "__main__":
    run(main)
