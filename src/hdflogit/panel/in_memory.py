"""The study's steps from purchases to a table, in one process and under its default rules.

Nothing is held out, and every household that bought a kept brand stays.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from hdflogit.panel.all_trips import all_trips
from hdflogit.panel.choices import build_choices, with_trip_order
from hdflogit.panel.periods import with_periods
from hdflogit.panel.rules import CategoryRule, OfferRules, StoreRules
from hdflogit.panel.steps import assign_markets, build_offers, choose_brands
from hdflogit.sources.registry import Extract, read_source
from hdflogit.sources.settings import Source
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import PeriodUnit
from hdflogit.tables.calendar import DAY_ONE
from hdflogit.tables.columns import KEPT, MADE_FROM, ORDER, PURCHASES, UNITS
from hdflogit.tables.known_periods import KnownPeriods

# A test holds these to config/config.yaml.
STORES = StoreRules(min_week_share=0.95, max_gap_weeks=100)
OFFERS = OfferRules(
    min_brand_share=0.02,
    promotion_threshold=0.05,
    promotion="flag",
    regular_price_weeks=8,
    weights="ces",
    folds=20,
)


class Built(NamedTuple):
    table: pd.DataFrame
    dropped: pd.DataFrame  # as a study's dropped.csv


class _Purchases(NamedTuple):
    extract: Extract
    lines: pd.DataFrame
    prices: Path
    brands: pd.DataFrame
    rules: list[CategoryRule]
    ledger: Ledger


@contextmanager
def _purchases(source: Source, max_brands: int, unit: PeriodUnit) -> Iterator[_Purchases]:
    rules = [
        CategoryRule.parse({"name": each.name, "max_brands": max_brands}, "The call")
        for each in source.categories
    ]
    with TemporaryDirectory(prefix="hdflogit-") as scratch:
        prices, ledger = Path(scratch, "prices.parquet"), Ledger("panel", "receipt lines")
        extract = read_source(source, prices)
        lines = assign_markets(
            extract.purchases, prices, STORES.min_week_share, OFFERS.folds, ledger
        )
        lines = with_periods(lines, unit, holdout=0)
        brands = choose_brands(lines, prices, rules, OFFERS.min_brand_share, STORES.max_gap_weeks)
        yield _Purchases(extract, lines, prices, brands, rules, ledger)


def choices_from(source: Source, max_brands: int, unit: PeriodUnit) -> Built:
    """The choice table."""
    with _purchases(source, max_brands, unit) as (extract, lines, prices, brands, rules, ledger):
        offers, unused = build_offers(lines, prices, brands, rules, OFFERS)
    table = with_trip_order(build_choices(lines, brands, offers, ledger), lines)
    table = table.drop(columns="filled").assign(**{MADE_FROM: PURCHASES})
    table = KnownPeriods(unit, lines["week"].min().date()).noted_on(table)
    return Built(table, pd.concat([extract.dropped, ledger.table(), unused]))


def trips_from(source: Source, max_brands: int) -> Built:
    """A row for each trip, category and brand on offer, with the Monday of its week as `date`."""
    visits = Ledger("trips", "trips")
    with _purchases(source, max_brands, "week") as (extract, lines, prices, brands, rules, ledger):
        trips = all_trips(
            extract.trips, lines, lines, prices, extract.listed, brands, rules, OFFERS, [], visits
        )
    status = lines[["category", "brand"]].merge(brands, how="left")["status"].set_axis(lines.index)
    ledger.keep(lines, status == KEPT, "Brand not kept")
    own = trips.trips.astype({"category": str, "household": str})
    own["date"] = pd.Timestamp(DAY_ONE) + pd.to_timedelta(own["day"] // 7 * 7, "D")
    own[ORDER] = own.groupby("household")["day"].rank(method="dense").astype("int64")
    table = own.merge(trips.offers).merge(trips.purchases, how="left")
    units = table["units"].fillna(0).astype("int64")
    table = table.assign(
        occasion=table["trip"].astype(str), chosen=(units > 0).astype("int8"), **{UNITS: units}
    )
    keys = ["household", "category", "occasion", "date", ORDER, "brand"]
    table = table[[*keys, "chosen", UNITS, "price", "promo"]].assign(**{MADE_FROM: PURCHASES})
    return Built(table, pd.concat([extract.dropped, ledger.table(), visits.table()]))
