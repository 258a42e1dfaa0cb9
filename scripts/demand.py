from pathlib import Path

from hdflogit.decisions.unit_elasticities import demand_tables
from hdflogit.demand.tally import tally
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(record: Path, out: Path, receipts: Path, matrices: Path, tallied: Path) -> None:
    """The last two are for the analyst's report, which would otherwise simulate them again."""
    fit = StoredFit(record.parent)
    (table, by_period), compared = demand_tables(fit), tally(fit)
    write_table(fit.labelled(table), out)
    write_table(fit.labelled(compared), receipts)
    write_table(by_period, matrices)
    write_table(compared, tallied)


if __name__ == "__main__":
    run(main)
