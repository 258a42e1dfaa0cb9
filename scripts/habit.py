from pathlib import Path

from hdflogit.analysis.tastes.sizes import taken_by_rivals
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(tdf: Path, with_habit: Path, shuffled: Path, out: Path) -> None:
    fits = (StoredFit(record.parent) for record in (tdf, with_habit, shuffled))
    write_table(taken_by_rivals(*fits), out)


if __name__ == "__main__":
    run(main)
