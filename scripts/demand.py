from pathlib import Path

from hdflogit.decisions.holdout import holdout_forecast
from hdflogit.decisions.scope import Scope
from hdflogit.decisions.unit_elasticities import demand_tables
from hdflogit.demand.tally import tally
from hdflogit.demand.verdict import with_verdict
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(
    record: Path, out: Path, receipts: Path, backtested: Path, matrices: Path, forecasts: Path
) -> None:
    """The last two are for the analyst's report, which would otherwise simulate them again."""
    fit = StoredFit(record.parent)
    table, by_period = demand_tables(fit)
    write_table(with_verdict(fit, table), out)
    write_table(fit.labelled(tally(fit)), receipts)
    write_table(by_period, matrices)
    write_table(checked := holdout_forecast(fit, Scope()), backtested)
    write_table(checked, forecasts)


if __name__ == "__main__":
    run(main)
