from pathlib import Path
from typing import Any

from hdflogit.report.bundle import write_bundle
from hdflogit.study.job import run


def main(source: Path, records: list[Path], config: dict[str, Any], out: Path) -> None:
    write_bundle(source, [record.parent for record in records], config, out)


if __name__ == "__main__":
    run(main)
