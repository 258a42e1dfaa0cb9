from pathlib import Path

import pandas as pd

from hdflogit.design.summary import write_panel
from hdflogit.panel.activity import holdout_effect
from hdflogit.panel.choices import add_idle_trips, build_choices, with_trip_order
from hdflogit.panel.merchandising import with_merchandising
from hdflogit.panel.rules import Activity, OfferRules
from hdflogit.panel.stores import has_store_prices
from hdflogit.study.job import run
from hdflogit.support.files import read_result
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import MADE_FROM, PURCHASES


def main(
    purchases: Path,
    everyone: Path,
    prices: Path,
    listed: Path,
    brands: Path,
    offers: Path,
    ledgers: list[Path],
    households: list[Path],
    coding: Coding,
    source: str,
    holdout: int,
    rules: OfferRules,
    activity: Activity,
    merchandising: bool,
    no_purchase: bool,
    dated: bool,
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
    table = with_trip_order(table, lines)
    for described in map(pd.read_parquet, households):
        table = table.merge(described, how="left", on="household")
    stores = lines["market"].nunique() if has_store_prices(prices) else 0
    facts = {"source": source, "stores": stores, "prices_in_money": True}
    facts |= {"merchandising_filled": filled}
    if activity.include_holdout:
        facts["activity"] = holdout_effect(pd.read_parquet(everyone), activity)
    if dated:  # the periods were numbered from this week on
        facts["first_date"] = (
            f"{pd.read_parquet(everyone, columns=['week'])['week'].min():%Y-%m-%d}"
        )
    if source != "simulated":  # whose truth is in money
        table.attrs[MADE_FROM] = PURCHASES
    write_panel(table, ranked, dropped, facts, holdout, coding, out.parent)


if __name__ == "__main__":
    run(main)
