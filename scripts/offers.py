from pathlib import Path

import pandas as pd

from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.panel.steps import build_offers
from hdflogit.study.job import run
from hdflogit.support.files import read_result, write_table


def main(
    purchases: Path,
    prices: Path,
    brands: Path,
    categories: list[CategoryRule],
    rules: OfferRules,
    out: Path,
    ledger: Path,
) -> None:
    lines = pd.read_parquet(purchases)
    offers, dropped = build_offers(lines, prices, read_result(brands), categories, rules)
    write_table(offers, out)
    write_table(dropped, ledger)


if __name__ == "__main__":
    run(main)
