"""Receipts of shoppers who choose among packs, each with deals of its own. It shares no code with
the package, and its shoppers respond to the logarithm of price, which the study's do not.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

BRANDS, PACKS, WEEKS, STORES = ("A", "B", "C", "D"), 6, 52, 3
RISE = 0.1  # of a brand's prices, by which its elasticity is measured


class Market(NamedTuple):
    receipts: pd.DataFrame
    products: pd.DataFrame
    prices: pd.DataFrame
    elasticities: pd.Series  # by brand: the change in its share, over `RISE`

    def write(self, folder: Path) -> dict[str, str]:
        """Returns the config's paths."""
        keys = {"path": self.receipts, "products_path": self.products, "prices_path": self.prices}
        for key, table in keys.items():
            table.to_csv(folder / f"{key}.csv", index=False)
        return {key: str(folder / f"{key}.csv") for key in keys}


def simulate(households: int, seed: int, by_store: bool, together: float = 0.0) -> Market:
    """Deals differ `by_store`, or are the chain's. The share `together` is on a whole brand."""
    rng, count = np.random.default_rng(seed), len(BRANDS) * PACKS
    brand = np.repeat(np.arange(len(BRANDS)), PACKS)
    sizes = np.tile([0.5, 0.75, 1, 1.5, 2, 3], len(BRANDS))
    regular = (np.array([5.0, 3.5, 2.2, 1.2])[brand] * sizes**0.85).round(2)
    shape = (STORES if by_store else 1, WEEKS)
    alone = rng.random((*shape, count)) < 0.22 * (1 - together)
    whole = (rng.random((*shape, len(BRANDS))) < 0.22 * together)[..., brand]
    cuts = np.where(
        whole,
        rng.uniform(0.15, 0.4, (*shape, len(BRANDS)))[..., brand],
        alone * rng.uniform(0.15, 0.4, alone.shape),
    )
    price = np.broadcast_to((regular * (1 - cuts)).round(2), (STORES, WEEKS, count))

    tastes = rng.normal([0.3, 0, -0.1, -0.3], 1, (households, len(BRANDS)))[:, brand]
    tastes += rng.normal(0, 0.5, count) + rng.normal(0, 0.5, tastes.shape)
    slope, store = rng.normal(-3, 0.6, households), rng.integers(STORES, size=households)
    who, week = np.nonzero(rng.random((households, WEEKS)) < 0.35)
    utility = tastes[who] + slope[who, None] * np.log(price[store[who], week] / regular)
    pack = (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)

    def share(of: int, rise: float) -> float:
        odds = np.exp(utility + np.outer(slope[who], brand == of) * np.log1p(rise))
        return (odds[:, brand == of].sum(axis=1) / odds.sum(axis=1)).mean()

    dates, paid = (
        pd.date_range("2023-01-02", periods=WEEKS, freq="7D"),
        price[store[who], week, pack],
    )
    receipts = {"household": who, "date": dates[week], "store": store[who], "product": pack}
    receipts |= {"units": 1, "spend": paid, "discount": (regular[pack] - paid).round(2)}
    products = {"product": range(count), "category": "Towels", "brand": np.take(BRANDS, brand)}
    shelves = pd.MultiIndex.from_product(
        [range(STORES), dates, range(count)], names=["store", "date", "product"]
    )
    prices = {"price": price.ravel(), "regular_price": np.resize(regular, price.size)}
    return Market(
        pd.DataFrame(receipts),
        pd.DataFrame(products | {"volume": sizes}),
        pd.DataFrame(prices, shelves).reset_index(),
        pd.Series(
            {name: (share(j, RISE) / share(j, 0) - 1) / RISE for j, name in enumerate(BRANDS)}
        ),
    )
