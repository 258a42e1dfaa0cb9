from pathlib import Path
from typing import Any

from hdflogit.report.bundle import write_bundle
from hdflogit.study.fingerprint import current_robustness, variants_fits
from hdflogit.study.job import run


def main(
    source: Path, records: list[Path], config: dict[str, Any], robustness_key: str | None, out: Path
) -> None:
    varied = variants_fits(current_robustness(source.parent, robustness_key), source.parent)
    write_bundle(source, [record.parent for record in records] + varied, config, out)


if __name__ == "__main__":
    run(main)
