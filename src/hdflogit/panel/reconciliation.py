"""Checks the offers against the till, so that no model is fitted to prices that nobody met.

A brand's offer is an index over its packs and, if it is inferred, over stores. So it is held only
to the level of what was paid. Where there are store prices, each product's own is the sharp test.
"""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.panel import shelf_check
from hdflogit.panel.rules import CategoryRule
from hdflogit.panel.shelf_check import STANDARD_ERRORS, clearly_over
from hdflogit.panel.stores import has_store_prices
from hdflogit.panel.trips import Trips
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

BRAND = ["category", "brand"]
# The factors by which the table may miss a brand's totals. Sales have the wider one, since
# shoppers find the deals that an offer averages over.
TOLERANCE = {"units": 1.05, "sales": 1.3}
# This share of purchases may be this many times off their offer. Loose produce that is rung as one
# unit, whatever its weight, is often three times off.
FAR, MOST_FAR = 10, 0.05
_CAUSES = {
    "units": "Units may be weights, or the brand may be sold where the store prices lack it",
    "sales": (
        "Some amounts may be in cents or in another currency, some units may be cases or weights, "
        "or the brand may join packs of very different sizes"
    ),
}


class _Row(NamedTuple):
    measure: str
    receipts: float
    table: float
    purchases: int
    cause: str  # empty if they agree


def reconcile(
    purchases: pd.DataFrame,
    offers: pd.DataFrame,
    prices: Path,
    categories: Sequence[CategoryRule],
    trips: Trips | None = None,
    *,
    stop: bool = True,
) -> pd.DataFrame:
    """Sets the receipts beside the table, and raises an InputError where they disagree.

    Returns `category, brand, measure, receipts, table, purchases, agrees, cause`. The measures are
    the mean `shelf price` and `price`, and the total `units` and `sales`. A row without a brand is
    for all of the category's. Without `stop`, a disagreement is only logged.
    """
    lines = purchases.merge(offers[BRAND].drop_duplicates())
    shelved = shelf_check.beside_shelves(lines, prices) if has_store_prices(prices) else None
    met = _beside_offers(lines, offers, categories)
    totals = _totals(met, trips)
    rows = [
        (category, brand, *row)
        for source, measures in ((shelved, _shelf_price), (met, _price), (totals, _units_and_sales))
        if source is not None
        for category, of_category in source.groupby("category")
        for brand, part in [(None, of_category), *of_category.groupby("brand")]
        for row in measures(part)
    ]
    table = pd.DataFrame(rows, columns=[*BRAND, *_Row._fields])
    table.insert(table.columns.get_loc("cause"), "agrees", table["cause"] == "")
    if not table["agrees"].all():
        message = _described(table[~table["agrees"]])
        if stop:
            raise InputError(f"{message} If the gap is real, set {setting('reconcile', False)}.")
        logging.getLogger(__name__).warning(message)
    return table.sort_values(BRAND, kind="stable", ignore_index=True)


def _beside_offers(
    lines: pd.DataFrame, offers: pd.DataFrame, categories: Sequence[CategoryRule]
) -> pd.DataFrame:
    """The purchases with their `offer`, and the `size` that makes it the price of a package."""
    keys = ["market", *BRAND, "week"]
    columns = [*keys, "household", "trip", "product", "units", "price", "volume"]
    met = lines[columns].merge(offers[[*keys, "price"]].rename(columns={"price": "offer"}), "left")
    by_volume = met["category"].isin([rule.name for rule in categories if rule.price == "volume"])
    return met.assign(size=met.pop("volume").where(by_volume, 1))


def _totals(met: pd.DataFrame, trips: Trips | None) -> pd.DataFrame:
    """Each household's `units` and `sales` of each brand, by the receipts and by the table.

    The table is that of the `trips`. Without them, the receipts' own units meet the offers.
    """
    keys = [*BRAND, "household"]
    met = met.assign(sales=met["units"] * met["price"], purchases=1)
    if trips is None:
        met = met.assign(table_sales=met["units"] * met["size"] * met["offer"])
        met = met.dropna(subset="table_sales")
        return met.groupby(keys, as_index=False)[["sales", "table_sales", "purchases"]].sum()

    met = met[met["household"].isin(trips.trips["household"].unique())]
    bought = met.groupby([*keys, "trip"], as_index=False)[["units", "sales", "purchases"]].sum()
    # The cap on a trip's units is meant, and is announced where it is applied.
    caps = {name: capped["cap"] for name, capped in trips.facts["capped"].items()}
    share = (bought["category"].map(caps) / bought["units"]).clip(upper=1)
    bought[["units", "sales"]] = bought[["units", "sales"]].mul(share, axis=0)
    receipts = bought.groupby(keys)[["units", "sales", "purchases"]].sum()

    table = trips.purchases.merge(trips.trips[["category", "trip", "household", "shelf"]])
    table = table.merge(trips.offers[[*BRAND, "shelf", "price"]]).astype(dict.fromkeys(keys, str))
    sizes = [
        (category, brand, size)
        for category, of_brands in trips.facts["sizes"].items()
        for brand, size in of_brands.items()
    ]
    table = table.merge(pd.DataFrame(sizes, columns=[*BRAND, "size"]), "left")
    table["sales"] = table["units"] * table["price"] * table["size"].astype(float).fillna(1)
    table = table.groupby(keys)[["units", "sales"]].sum().add_prefix("table_")
    return receipts.join(table, how="outer").fillna(0).reset_index()


def _shelf_price(lines: pd.DataFrame) -> Iterator[_Row]:
    # A single brand may rightly lack most of its products there, as a masked private label does.
    whole = lines["brand"].nunique() > 1
    cause = (whole and shelf_check.unlisted(lines)) or shelf_check.mismatch(lines)
    found = lines[lines["shelf"].notna()]
    yield _Row("shelf price", found["price"].mean(), found["shelf"].mean(), len(found), cause)


def _price(met: pd.DataFrame) -> Iterator[_Row]:
    """Packs differ in size, so each price and offer is compared with its product's usual one."""
    met = met.assign(offer=met["offer"] * met["size"]).dropna(subset="offer")
    ratio = np.log(met["price"] / met["offer"])
    far = (ratio - ratio.groupby(met["product"]).transform("median")).abs() > np.log(FAR)
    cause = ""
    if clearly_over(far, MOST_FAR, met["household"]):
        cause = f"{far.mean():.0%} of the prices paid are {FAR} times off. {_CAUSES['sales']}"
    yield _Row("price", met["price"].mean(), met["offer"].mean(), len(met), cause)


def _units_and_sales(totals: pd.DataFrame) -> Iterator[_Row]:
    """Chance is judged from how the gap varies between households."""
    for measure, tolerance in TOLERANCE.items():
        if measure not in totals:
            continue
        receipts, table = totals[measure], totals[f"table_{measure}"]
        ratio = table.sum() / receipts.sum()
        error = np.sqrt(((table - ratio * receipts) ** 2).sum()) / receipts.sum()
        margin = STANDARD_ERRORS * error
        agrees = 1 / tolerance - margin <= ratio <= tolerance + margin
        count = int(totals["purchases"].sum())
        yield _Row(measure, receipts.sum(), table.sum(), count, "" if agrees else _CAUSES[measure])


def _described(rows: pd.DataFrame) -> str:
    """The first disagreement, which is the sharpest, since the later ones often follow from it."""
    first = rows.iloc[0]
    brand = "" if pd.isna(first["brand"]) else f"brand '{first['brand']}' in "
    others = rows["category"].nunique() - 1
    return (
        f"The receipts and the offers of {brand}'{first['category']}' disagree in "
        f"{first['measure']}: {first['receipts']:,.2f} on the receipts, and {first['table']:,.2f} "
        f"in the table. {first['cause']}."
        + f" They also disagree in {others} of the other categories."
        * bool(others)
    )
