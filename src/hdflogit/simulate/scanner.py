"""A simulated scanner panel: store sales and household purchases, with the choices behind them.

Beside the choices it holds purchases that the study's rules must drop.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.simulate import shelves
from hdflogit.simulate.markets import MARKETS, Market
from hdflogit.simulate.panel import SimulatedPanel, choose, draw_occasions
from hdflogit.simulate.settings import Simulation
from hdflogit.simulate.shelves import STORES, TRACKED_STORES, Shelves
from hdflogit.simulate.truths import draw_truth

FIRST_HOUSEHOLD, FIRST_STORE, UNKNOWN_PRODUCT = 1_100_001, 900_001, -1
UNPRICED_STORE = FIRST_STORE + STORES  # a mass outlet, which has no store file
LEAVERS = 3  # households that stop buying after a few weeks
# Stray purchases, as a share of the choices. The gappy brand's would win it a place.
STRAY_SHARES = {shelves.MINOR: 0.003, shelves.GAPPY: 0.15, shelves.OTHER_TYPE: 0.02}
STRAY_SHARE = 0.02


class ScannerPanel(NamedTuple):
    weeks: pd.DatetimeIndex  # Mondays; the tables' `week` is a position in it
    products: pd.DataFrame  # indexed by product: category, brand, variant, volume
    sales: pd.DataFrame  # store, week, product, units, price, promo
    purchases: pd.DataFrame  # household, store, week, product, units, price
    panel: SimulatedPanel


def simulate_scanner(
    simulation: Simulation, weeks: pd.DatetimeIndex, variants: int = 2
) -> ScannerPanel:
    """Periods are quarters, and each brand has `variants` products."""
    rng = np.random.default_rng(simulation.seed)
    quarter = np.asarray((weeks.year - weeks.year[0]) * 4 + weeks.quarter - weeks.quarter[0])
    markets = MARKETS[: simulation.categories]
    truth = draw_truth(simulation.model_copy(update={"periods": quarter[-1] + 1}), markets, rng)
    truth["household"] = (FIRST_HOUSEHOLD + np.arange(simulation.households)).astype(str)
    products: list[pd.DataFrame] = []
    sales, purchases, choices = [], [], []
    for market in markets:
        stocked, first = shelves.stock(market, weeks, variants, rng), sum(map(len, products))
        of_market = truth.isel(coefficient=truth["category"] == market.name)
        household, period = draw_occasions(market, of_market, rng)
        week = np.searchsorted(quarter, period) + rng.integers(np.bincount(quarter)[period])
        visits = pd.DataFrame(
            {
                "household": household,
                "store": rng.integers(TRACKED_STORES, size=len(week)),
                "week": week,
            }
        )
        # Two choices of one brand in a store and week would look like one.
        visits = visits.drop_duplicates(ignore_index=True)
        price, promo = (
            x[:, visits["store"], visits["week"]].T for x in stocked.offers(market.brands)
        )
        table = choose(
            market,
            of_market,
            visits["household"].to_numpy(),
            quarter[visits["week"]],
            price,
            promo,
            rng,
        )
        visits["brand"] = table["chosen"].to_numpy().reshape(price.shape).argmax(axis=1)
        lines = _with_strays(visits, stocked, simulation.households, rng)
        choices.append(table)
        purchases.append(_as_purchases(lines, stocked, first, rng))
        sales.append(_as_sales(stocked, first))
        products.append(_as_products(market, stocked))
    return ScannerPanel(
        weeks,
        pd.concat(products, ignore_index=True),
        pd.concat(sales, ignore_index=True),
        pd.concat(purchases, ignore_index=True),
        SimulatedPanel(pd.concat(choices, ignore_index=True), truth),
    )


def _with_strays(
    visits: pd.DataFrame, stocked: Shelves, households: int, rng: np.random.Generator
) -> pd.DataFrame:
    def some(share: float = STRAY_SHARE) -> pd.DataFrame:
        return visits.sample(int(np.ceil(share * len(visits))), random_state=rng)

    leavers = pd.DataFrame(
        {"household": households + np.arange(LEAVERS), "store": 0, "week": 0, "brand": 0}
    )
    strays = [
        some(share).assign(brand=stocked.brands.index(b)) for b, share in STRAY_SHARES.items()
    ]
    strays += [some().assign(store=STORES - 1), some().assign(store=STORES), some(), leavers]
    return pd.concat([visits, *strays, some().assign(unknown=True)], ignore_index=True)


def _as_purchases(
    lines: pd.DataFrame, stocked: Shelves, first: int, rng: np.random.Generator
) -> pd.DataFrame:
    variants = len(stocked.volume)
    variant = rng.integers(variants, size=len(lines))
    product = first + lines["brand"] * variants + variant
    return pd.DataFrame(
        {
            "household": FIRST_HOUSEHOLD + lines["household"],
            "store": FIRST_STORE + lines["store"],
            "week": lines["week"],
            "product": product.where(lines["unknown"].isna(), UNKNOWN_PRODUCT - first),
            "units": rng.integers(1, 4, len(lines)),
            "price": stocked.price[lines["brand"], variant, lines["store"] % STORES, lines["week"]],
        }
    )


def _as_sales(stocked: Shelves, first: int) -> pd.DataFrame:
    brand, variant, store, week = sold = np.nonzero(stocked.units)
    return pd.DataFrame(
        {
            "store": FIRST_STORE + store,
            "week": week,
            "product": first + brand * len(stocked.volume) + variant,
        }
        | {"units": stocked.units[sold], "price": stocked.price[sold], "promo": stocked.promo[sold]}
    )


def _as_products(market: Market, stocked: Shelves) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [stocked.brands, range(len(stocked.volume))], names=["brand", "variant"]
    )
    table = index.to_frame(index=False)
    return table.assign(category=market.name, volume=stocked.volume[table["variant"]])


def rows_of(table: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """Those for these products. An unknown product is numbered down from its category's first."""
    position = table["product"].where(table["product"] >= 0, UNKNOWN_PRODUCT - table["product"])
    return table[position.isin(products.index)]
