from pathlib import Path

from hdflogit.sources.households import read_households
from hdflogit.sources.settings import Source
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding


def main(source: Source, coding: Coding, out: Path) -> None:
    write_table(read_households(source, coding, out), out)


if __name__ == "__main__":
    run(main)
