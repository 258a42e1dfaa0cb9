"""The one way from a source of purchases to choices and trips, for a study or a single call."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
from pydantic import NonNegativeInt

from hdflogit.panel.activity import holdout_effect, keep_active
from hdflogit.panel.all_trips import all_trips, of_buyers, visits_of
from hdflogit.panel.choices import add_idle_trips, build_choices, with_trip_order
from hdflogit.panel.merchandising import with_merchandising
from hdflogit.panel.periods import with_periods
from hdflogit.panel.reconciliation import reconcile
from hdflogit.panel.rules import Activity, CategoryRule, OfferRules, StoreRules
from hdflogit.panel.steps import assign_markets, build_offers, choose_brands
from hdflogit.panel.stores import has_store_prices
from hdflogit.panel.trips import Trips
from hdflogit.sources.households import read_households
from hdflogit.sources.reading import LINES
from hdflogit.sources.registry import Extract, read_source
from hdflogit.sources.settings import Source
from hdflogit.support.database import refusing_excess
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import WEEKDAYS, Coding, PeriodUnit, Settings


class PanelRules(Settings):
    """All that decides a panel, beyond how its source is read."""

    categories: tuple[CategoryRule, ...]
    stores: StoreRules
    offers: OfferRules
    period_unit: PeriodUnit = "week"
    holdout: NonNegativeInt = 0
    activity: Activity | None = None  # with None, every household stays
    no_purchase: bool = False
    coding: Coding = Coding()  # it names the households' traits and weights


class Panel(NamedTuple):
    """The choices and trips of a source's households, with the record of how they were made."""

    choices: pd.DataFrame  # the choice table, with the offers' `filled` flag
    trips: Trips | None  # if the source's `demand` asks for them
    households: pd.DataFrame | None  # their traits and weights, if the coding names any
    brands: pd.DataFrame  # every brand's `share` and `status`
    calendar: pd.DataFrame  # each `week`, with its `period` and whether that is for `training`
    files: pd.DataFrame
    dropped: pd.DataFrame  # the ledger of all rows but the trips
    dropped_trips: pd.DataFrame
    reconciliation: pd.DataFrame  # the offers and the trips, set beside the receipts
    conventions: pd.DataFrame  # what was worked out about the till, with any `notice` of it
    facts: dict[str, Any]  # as a study's panel.json names them

    @property
    def notices(self) -> list[str]:
        """The sentences that tell a user where the till was not read in the usual way."""
        return [notice for notice in self.conventions["notice"].dropna().unique() if notice]


def build_panel(
    source: Source, rules: PanelRules, folder: Path, threads: int = 1, lengthened: bool = False
) -> Panel:
    """Reads the source, and takes it through every step. Its scratch files lie in `folder`.

    If the trips will be `lengthened` to a row for each brand, there must be room for that too.
    """
    brands = sum(category.max_brands for category in rules.categories)
    with refusing_excess(folder), TemporaryDirectory(prefix=".scratch", dir=folder) as scratch:
        prices, households = Path(scratch, "prices.parquet"), None
        if rules.coding.household_columns:  # first, since a fault in them shows at once
            households = read_households(source, rules.coding, prices)
        extract = read_source(source, prices, threads, brands, lengthened)
        return _panel_of(extract, prices, households, source, rules)


def _panel_of(
    extract: Extract,
    prices: Path,
    households: pd.DataFrame | None,
    source: Source,
    rules: PanelRules,
) -> Panel:
    categories, stores, offer_rules = rules.categories, rules.stores, rules.offers
    tracked, stayed, chosen = (Ledger(step, LINES) for step in ("stores", "activity", "choices"))
    idle, visited = Ledger("choices", "trips"), Ledger("trips", "trips")
    by_store = has_store_prices(prices)
    is_numbered = source.source == "receipts" and bool(source.table.time_unit)

    lines = assign_markets(
        extract.purchases, prices, stores.min_week_share, offer_rules.folds, tracked
    )
    lines = with_periods(lines, rules.period_unit, rules.holdout, is_numbered)
    calendar = lines[["week", "period", "training"]].drop_duplicates().sort_values("week")
    brands = choose_brands(
        lines, prices, categories, offer_rules.min_brand_share, stores.max_gap_weeks
    )
    active = keep_active(lines, rules.activity, stayed) if rules.activity else lines
    visits = None
    if source.demand:
        visits = visits_of(extract.trips, of_buyers(active, brands), calendar, by_store, visited)
    # Everyone's purchases inform the offers, even those of households that have left the panel.
    occasions = visits.occasions if visits else None
    offers, unpriced = build_offers(lines, prices, brands, categories, offer_rules, occasions)

    table = build_choices(active, brands, offers, chosen)
    if rules.no_purchase:
        table = add_idle_trips(table, active, offers, idle)
    filled: dict[str, float] = {}
    if source.merchandising and (by_store or len(extract.listed)):
        table, filled = with_merchandising(table, lines, prices, extract.listed, offer_rules)
    table = with_trip_order(table, active)
    if households is not None:
        table = table.merge(households, how="left", on="household")

    trips = None
    if visits:
        listed, kinds = extract.listed, list(filled)
        trips = all_trips(
            visits, lines, prices, listed, brands, offers, categories, offer_rules, kinds
        )

    reconciliation = reconcile(lines, offers, prices, categories, trips, stop=source.reconcile)

    facts: dict[str, Any] = {
        "stores": active["market"].nunique() if by_store else 0,
        "prices_in_money": True,
        "merchandising_filled": filled,
    }
    if rules.activity and rules.activity.include_holdout:
        facts["activity"] = holdout_effect(lines, rules.activity)
    if not is_numbered and source.source != "dunnhumby":  # whose weeks have no true dates
        first = calendar["week"].min()
        facts |= {"first_date": f"{first:%Y-%m-%d}", "week_start": WEEKDAYS[first.weekday()]}
    later = [ledger.table() for ledger in (stayed, chosen, idle)]
    dropped = pd.concat([extract.dropped, tracked.table(), unpriced, *later], ignore_index=True)
    return Panel(
        choices=table,
        trips=trips,
        households=households,
        brands=brands,
        calendar=calendar,
        files=extract.files,
        dropped=dropped,
        dropped_trips=visited.table(),
        reconciliation=reconciliation,
        conventions=extract.conventions,
        facts=facts,
    )
