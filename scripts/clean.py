from pathlib import Path

from hdflogit.sources.registry import read_source
from hdflogit.sources.settings import Source
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(
    source: Source,
    threads: int,
    out: Path,
    prices: Path,
    listed: Path,
    trips: Path,
    ledger: Path,
    files: Path,
) -> None:
    extract = read_source(source, prices, threads)
    write_table(extract.purchases, out)
    write_table(extract.listed, listed)
    write_table(extract.trips, trips)
    write_table(extract.dropped, ledger)
    write_table(extract.files, files)


if __name__ == "__main__":
    run(main)
