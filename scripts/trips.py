from pathlib import Path

import pandas as pd

from hdflogit.panel.all_trips import all_trips
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.study.job import run
from hdflogit.support.files import read_json, read_result, write_table
from hdflogit.support.ledger import Ledger


def main(
    seen: Path,
    purchases: Path,
    everyone: Path,
    prices: Path,
    listed: Path,
    brands: Path,
    panel: Path,
    categories: list[CategoryRule],
    rules: OfferRules,
    out: Path,
    dropped: Path,
) -> None:
    counts, kinds = Ledger("trips", "trips"), list(read_json(panel)["merchandising_filled"])
    visits, active, lines, promoted = map(pd.read_parquet, (seen, purchases, everyone, listed))
    ranked = read_result(brands)
    trips = all_trips(
        visits, active, lines, prices, promoted, ranked, categories, rules, kinds, counts
    )
    trips.write(out.parent)
    write_table(counts.table(), dropped)


if __name__ == "__main__":
    run(main)
