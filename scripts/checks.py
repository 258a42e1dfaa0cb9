from pathlib import Path

from hdflogit.analysis.checking.checks import misses
from hdflogit.analysis.tastes.drift import by_fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(records: list[Path], out: Path) -> None:
    fits = {record.parent.name: StoredFit(record.parent) for record in records}
    write_table(by_fit(misses, fits, "model"), out)


if __name__ == "__main__":
    run(main)
