"""From a study's purchases to all of its households' trips, whether or not they bought."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.panel.merchandising import merchandising_of
from hdflogit.panel.offers import fold_of
from hdflogit.panel.rules import CategoryRule, OfferRules
from hdflogit.panel.stores import has_store_prices
from hdflogit.panel.trips import Trips, in_turn, with_capped_units
from hdflogit.support.ledger import Ledger
from hdflogit.tables.calendar import DAY_ONE
from hdflogit.tables.columns import KEPT, REGULAR_PRICE

TRIP, SHELF = ["household", "trip"], ["market", "fold", "store", "week"]
# With fewer trips than this that bought in none of the categories, the source has been cut to them.
LEAST_OTHER_TRIPS = 0.05


class Visits(NamedTuple):
    """The occasions on which a panel's households could buy."""

    occasions: pd.DataFrame
    purchases: pd.DataFrame  # under those occasions' ids
    kind: str  # trips, or weeks


def of_buyers(purchases: pd.DataFrame, brands: pd.DataFrame) -> pd.DataFrame:
    """All the purchases of the households that bought a kept brand."""
    buyers = purchases.merge(_kept(brands))["household"].unique()
    return purchases[purchases["household"].isin(buyers)]


def visits_of(
    seen: pd.DataFrame, purchases: pd.DataFrame, weeks: pd.DataFrame, by_store: bool, ledger: Ledger
) -> Visits:
    """Of the households of these `purchases`.

    `seen` holds the source's trips, and `weeks` the study's calendar.
    """
    own = purchases[[*TRIP, "store", "week", "moment"]]
    trips = pd.concat([own, seen]).drop_duplicates(TRIP)
    ledger.start(trips, "Trips in the source")
    in_panel = trips["household"].isin(purchases["household"].unique())
    trips = ledger.keep(trips, in_panel, "Household not in the panel")
    trips = ledger.keep(trips, trips["week"].isin(weeks["week"]), "Week outside the study")
    if by_store:
        tracked = trips["store"].isin(purchases["store"].unique())
        trips = ledger.keep(
            trips, tracked, "Store in which the panel bought none of the categories"
        )
    kind = "trips"
    if len(own.drop_duplicates(TRIP)) > (1 - LEAST_OTHER_TRIPS) * len(trips):
        (trips, purchases), kind = _weeks(purchases, weeks), "weeks"
        ledger.start(trips, "Households' weeks, since the source holds hardly any other trips")
    return Visits(trips.merge(weeks[["week", "period"]]), purchases, kind)


def _kept(brands: pd.DataFrame) -> pd.DataFrame:
    return brands.loc[brands["status"] == KEPT, ["category", "brand"]]


def _weeks(purchases: pd.DataFrame, weeks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A week with no purchase takes place in the store of the household's last one."""
    first = purchases.sort_values(["moment", "trip"]).drop_duplicates(["household", "week"])
    every = purchases[["household"]].drop_duplicates().merge(weeks[["week"]], how="cross")
    every = every.merge(first[["household", "week", "store"]], how="left")
    stores = every.groupby("household")["store"].ffill().groupby(every["household"]).bfill()
    every = every.assign(store=stores, moment=0.0, trip=every["week"].astype(str))
    return every, purchases.assign(trip=purchases["week"].astype(str))


def all_trips(
    visited: Visits,
    everyone: pd.DataFrame,
    prices: Path,
    listed: pd.DataFrame,
    brands: pd.DataFrame,
    offers: pd.DataFrame,
    categories: Sequence[CategoryRule],
    rules: OfferRules,
    kinds: Sequence[str],
) -> Trips:
    """The visits with their purchases and `offers`, which must cover their stores and weeks.

    `kinds` are those of display and mailer that the choice table has, and `everyone`'s purchases
    weigh the products in them.
    """
    visits, by_store = visited.occasions.copy(deep=False), has_store_prices(prices)
    # What comes from other households' purchases differs by fold, and a store's own records do not.
    visits["fold"] = fold_of(visits["household"], rules.folds) if len(listed) or not by_store else 0
    visits["market"] = visits["store" if by_store else "fold"]
    visits["shelf"] = visits.groupby(SHELF, dropna=False).ngroup().astype("int32")
    offers = visits[[*SHELF, "shelf"]].drop_duplicates().merge(offers, on=["market", "week"])
    if kinds:
        shares = merchandising_of(offers, everyone, prices, listed, rules)
        offers = offers.assign(**{name: shares[name]["share"] for name in kinds})
    offers = offers[["category", "shelf", "brand", "price", REGULAR_PRICE, "promo", *kinds]]

    visits = visits.sort_values(TRIP).rename(columns={"trip": "id", "moment": "order"})
    visits["trip"] = np.arange(len(visits), dtype="int32")
    visits["day"] = (visits["week"] - pd.Timestamp(DAY_ONE)).dt.days
    lines = visited.purchases.merge(_kept(brands)).rename(columns={"trip": "id"})
    lines = lines.merge(visits[["household", "id", "trip", "shelf"]])
    # The ledger of the choices has counted any line whose brand has no known offer.
    lines = lines.merge(offers[["category", "shelf", "brand"]])
    bought = lines.groupby(["category", "trip", "brand"], as_index=False)["units"].sum()
    # Goods that are sold by weight have fractions of a unit.
    bought, capped = with_capped_units(
        bought.assign(units=bought["units"].round().clip(1).astype("int64"))
    )

    ordered = in_turn(visits.assign(category=""), step=7).astype({"household": "category"})
    names = pd.CategoricalDtype(sorted(offers["category"].unique()))
    trips = pd.concat(
        ordered[ordered["shelf"].isin(rows["shelf"].unique())]
        .assign(category=name)
        .astype({"category": names})
        for name, rows in offers.groupby("category")
    )
    facts = {"dated": True, "occasions": visited.kind, "capped": capped}
    facts["sizes"] = _sizes(lines, categories)
    facts["without_offers"] = len(ordered) * len(names.categories) - len(trips)
    return Trips(trips, offers, bought, facts)


def _sizes(lines: pd.DataFrame, categories: Sequence[CategoryRule]) -> dict[str, dict[str, float]]:
    """Where price is per volume, the mean volume of each brand's packages in training."""
    sizes = {}
    for name in (category.name for category in categories if category.price == "volume"):
        sized = lines[(lines["category"] == name) & lines["training"] & lines["volume"].notna()]
        sums = (
            sized.assign(volume=sized["units"] * sized["volume"])
            .groupby("brand")[["volume", "units"]]
            .sum()
        )
        sizes[name] = (sums["volume"] / sums["units"]).to_dict()
    return sizes
