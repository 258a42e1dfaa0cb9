from pathlib import Path

from hdflogit.decisions.unit_elasticities import demand_table
from hdflogit.demand.tally import tally
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(record: Path, out: Path, receipts: Path) -> None:
    fit = StoredFit(record.parent)
    write_table(fit.labelled(demand_table(fit)), out)
    write_table(fit.labelled(tally(fit)), receipts)


if __name__ == "__main__":
    run(main)
