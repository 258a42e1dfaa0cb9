from pathlib import Path

from hdflogit.study.job import run
from hdflogit.study.origin import Origin, write_origin


def main(origin: Origin, out: Path) -> None:
    write_origin(origin, out)


if __name__ == "__main__":
    run(main)
