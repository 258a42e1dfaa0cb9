from pathlib import Path

from hdflogit.analysis.tastes.drivers import driver_findings
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(tdf: Path, shuffled: Path, out: Path) -> None:
    fit = StoredFit(tdf.parent)
    write_table(fit.labelled(driver_findings(fit, StoredFit(shuffled.parent))), out)


if __name__ == "__main__":
    run(main)
