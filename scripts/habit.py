from pathlib import Path

from hdflogit.analysis.sizes import left_by_habit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(tdf: Path, with_habit: Path, shuffled: Path, out: Path) -> None:
    write_table(
        left_by_habit(*(StoredFit(record.parent) for record in (tdf, with_habit, shuffled))), out
    )


if __name__ == "__main__":
    run(main)
