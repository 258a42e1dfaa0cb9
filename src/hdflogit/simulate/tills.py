"""Simulates one shop's sales, and writes them as different tills would export them.

Every layout describes the same purchases at the same prices, so a reader should make the same
trips of each.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

CATEGORY, OTHER_PRODUCT, ANONYMOUS = "Pasta", "90", "9999"
FIRST_MONDAY = pd.Timestamp("2023-01-02")
# Two packs of each brand. Every cut leaves whole cents, so that no layout loses digits.
_REGULAR = {"11": 2.0, "12": 3.6, "21": 2.5, "22": 4.4, "31": 3.0, "32": 5.2}
_BRANDS = {"1": "Alba", "2": "Brio", "3": "Cima"}
_CUTS, _CUT_SHARES = (0.0, 0.2, 0.3), (0.7, 0.15, 0.15)
_STORES, _TRIPS_A_DAY, _BUYING, _PRICE_COEFFICIENT = ("1", "2"), 0.17, 0.6, -3.0
_VOIDED, _ANONYMOUS_SHARE, _ZONE = 0.1, 0.3, "America/Chicago"


class Shop(NamedTuple):
    """What happened. Days count from 0, and prices change on each seventh."""

    sales: pd.DataFrame  # household, store, day, hour, product, units, regular, cut
    shelves: pd.DataFrame  # store, week, product, regular, cut
    products: pd.DataFrame  # product, category, brand


@dataclass(frozen=True)
class Layout:
    """How a till writes its sales. The defaults are the plainest export."""

    amount: Literal["spend", "price"] = "spend"
    gross: bool = False  # whether the amount is before the discount
    discount: Literal["line", "negative", "unit", "percent", "own line"] = "line"
    voids: bool = False  # some scans are cancelled by a line with negative units
    line_per_unit: bool = False
    first_weekday: int = 0  # on which the shop's weeks start, counted from Monday
    shelf: Literal["first day", "last day", "daily"] | None = None  # how store prices are dated
    time: Literal["date", "zoned", "day number"] = "date"
    anonymous: Literal["blank", "shared id"] | None = None  # further sales without a card


def simulate_shop(seed: int, households: int = 60, weeks: int = 20) -> Shop:
    """Every trip buys one other product, and may buy a pack of the category by a logit."""
    rng = np.random.default_rng(seed)
    names, regular = np.array(list(_REGULAR)), np.array(list(_REGULAR.values()))
    cuts = rng.choice(_CUTS, (len(_STORES), weeks, len(names)), p=_CUT_SHARES)
    store, week, product = np.indices(cuts.shape).reshape(3, -1)
    shelves = pd.DataFrame({"store": np.take(_STORES, store), "week": week})
    shelves = shelves.assign(product=names[product], regular=regular[product], cut=cuts.ravel())

    household, day = np.nonzero(rng.random((households, 7 * weeks)) < _TRIPS_A_DAY)
    store = household % len(_STORES)
    trips = pd.DataFrame({"household": (100 + household).astype(str), "day": day})
    trips = trips.assign(store=np.take(_STORES, store), hour=rng.integers(7, 24, len(day)))
    met = cuts[store, day // 7]
    utility = _PRICE_COEFFICIENT * np.log(1 - met) + rng.gumbel(size=met.shape)
    product = utility.argmax(axis=1)
    bought = trips.assign(
        product=names[product],
        units=1 + rng.poisson(0.5, len(day)),
        regular=regular[product],
        cut=met[np.arange(len(day)), product],
    )
    other = trips.assign(product=OTHER_PRODUCT, units=1, regular=1.2, cut=0.0)
    sales = pd.concat([bought[rng.random(len(day)) < _BUYING], other])
    products = pd.DataFrame(
        [(name, CATEGORY, _BRANDS[name[0]]) for name in names] + [(OTHER_PRODUCT, "Milk", "Moo")],
        columns=["product", "category", "brand"],
    )
    return Shop(sales.sort_values(["day", "household"], ignore_index=True), shelves, products)


def receipts_of(shop: Shop, layout: Layout, seed: int = 0) -> pd.DataFrame:
    """The shop's receipt lines in this layout. The `seed` decides voids and anonymous sales."""
    rng, lines = np.random.default_rng(seed), shop.sales
    if layout.anonymous:
        extra = lines.sample(frac=_ANONYMOUS_SHARE, random_state=rng)
        nobody = None if layout.anonymous == "blank" else ANONYMOUS
        lines = pd.concat([lines, extra.assign(household=nobody)], ignore_index=True)
    if layout.line_per_unit:
        lines = lines.loc[lines.index.repeat(lines["units"])].assign(units=1)
    if layout.voids:
        lines = pd.concat([lines, *_voided_scans(shop, lines, rng)])
    if layout.discount == "own line":
        deals = lines[lines["cut"] > 0]
        off = deals.assign(units=0, spend=-deals["units"] * deals["regular"] * deals["cut"])
        lines = pd.concat([lines.assign(spend=lines["units"] * lines["regular"]), off])
        amounts = {"spend": lines["spend"].round(2)}
    else:
        amounts = _amounts(lines, layout)
    when = _times(lines["day"], lines["hour"], layout)
    table = lines[["household", "store", "product", "units"]].assign(**when, **amounts)
    return table.iloc[np.argsort(lines["day"].to_numpy(), kind="stable")].reset_index(drop=True)


def store_prices_of(shop: Shop, layout: Layout) -> pd.DataFrame | None:
    """The shop's shelf prices in this layout, or None if it has none."""
    if not layout.shelf:
        return None
    days = {"first day": [0], "last day": [6], "daily": range(7)}[layout.shelf]
    rows = shop.shelves.merge(pd.DataFrame({"weekday": days}), how="cross")
    when = _times(7 * rows["week"] + rows["weekday"], 0, layout)
    price = (rows["regular"] * (1 - rows["cut"])).round(2)
    return rows[["store", "product"]].assign(**when, price=price)


def _voided_scans(shop: Shop, lines: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Scans of any product of the category, and the lines that cancel them."""
    trips = lines[["household", "store", "day", "hour"]].sample(frac=_VOIDED, random_state=rng)
    trips = trips.assign(week=trips["day"] // 7, product=rng.choice(list(_REGULAR), len(trips)))
    scans = trips.merge(shop.shelves).drop(columns="week")
    return [scans.assign(units=1), scans.assign(units=-1)]


def _amounts(lines: pd.DataFrame, layout: Layout) -> dict[str, pd.Series]:
    each = lines["regular"] * (1 if layout.gross else 1 - lines["cut"])
    off = lines["regular"] * lines["cut"]
    discount = {
        "line": off * lines["units"],
        "negative": -off * lines["units"],
        "unit": off,
        "percent": 100 * lines["cut"],
    }[layout.discount]
    amount = each * lines["units"] if layout.amount == "spend" else each
    return {layout.amount: amount.round(2), "discount": discount.round(2)}


def _times(day: pd.Series, hour: pd.Series | int, layout: Layout) -> dict[str, pd.Series]:
    day = day + layout.first_weekday
    if layout.time == "day number":
        return {"day": day + 1}
    date = FIRST_MONDAY + pd.to_timedelta(day, "D")
    if layout.time == "zoned":  # an evening there is the next day in UTC
        date = (date + pd.to_timedelta(hour, "h")).dt.tz_localize(_ZONE)
    return {"date": date}
