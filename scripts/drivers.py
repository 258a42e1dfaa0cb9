from pathlib import Path

from hdflogit.formats.settings import FileFormat
from hdflogit.study.drivers import write_drivers
from hdflogit.study.job import run
from hdflogit.support.files import read_json
from hdflogit.support.settings import PeriodUnit
from hdflogit.tables.series.drivers import Event


def main(
    panel: Path, sources: list[str | Event], unit: PeriodUnit, format: FileFormat, out: Path
) -> None:
    write_drivers(sources, unit, format, read_json(panel), out)


if __name__ == "__main__":
    run(main)
