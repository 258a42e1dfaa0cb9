from pathlib import Path

from hdflogit.analysis.prices.elasticities import elasticities
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.tables.columns import PRICE


def main(record: Path, out: Path) -> None:
    fit = StoredFit(record.parent)
    write_table(fit.labelled(elasticities(fit, PRICE)), out)


if __name__ == "__main__":
    run(main)
