from pathlib import Path

import pandas as pd

from hdflogit.panel.choices import add_idle_trips, build_choices
from hdflogit.panel.merchandising import with_merchandising
from hdflogit.panel.rules import OfferRules
from hdflogit.panel.stores import has_store_prices
from hdflogit.panel.summary import write_panel
from hdflogit.study.job import run
from hdflogit.support.files import read_result
from hdflogit.support.ledger import Ledger


def main(
    purchases: Path,
    everyone: Path,
    prices: Path,
    listed: Path,
    brands: Path,
    offers: Path,
    ledgers: list[Path],
    source: str,
    holdout: int,
    rules: OfferRules,
    merchandising: bool,
    no_purchase: bool,
    out: Path,
) -> None:
    lines, ranked = pd.read_parquet(purchases), read_result(brands)
    counts, on_offer = Ledger("choices", "receipt lines"), pd.read_parquet(offers)
    table = build_choices(lines, ranked, on_offer, counts)
    dropped = pd.concat([*map(read_result, ledgers), counts.table()])
    if no_purchase:
        trips = Ledger("choices", "trips")
        table = add_idle_trips(table, lines, on_offer, trips)
        dropped = pd.concat([dropped, trips.table()])
    filled: dict[str, float] = {}
    if merchandising:
        table, filled = with_merchandising(
            table, pd.read_parquet(everyone), prices, pd.read_parquet(listed), rules
        )
    stores = lines["market"].nunique() if has_store_prices(prices) else 0
    facts = {"source": source, "stores": stores, "prices_in_money": True}
    facts |= {"merchandising_filled": filled}
    write_panel(table, ranked, dropped, facts, holdout, out.parent)


if __name__ == "__main__":
    run(main)
