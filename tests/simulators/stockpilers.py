"""Simulated shoppers who decide whether, which and how many. It shares no code with the package.

They differ from our model: they use a fixed amount a day until they run out, respond to the
logarithm of price and to the uncentred inclusive value, buy a Poisson number of further units, and
have skewed needs.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

BRANDS, REGULAR = ("A", "B", "C"), np.array([3.0, 2.4, 1.5])
BURN_IN = 26


class Panel(NamedTuple):
    tastes: np.ndarray  # [household, brand]
    slope: np.ndarray  # [household], as are the next three
    need: np.ndarray
    appetite: np.ndarray
    use: np.ndarray  # units a week
    shops: np.ndarray  # [week, household]; the first BURN_IN weeks are not recorded
    price: np.ndarray  # [week, household, brand]
    stockpiling: float  # the fall in the utility of buying for each week's supply at home
    inclusive_value: float = 0.6  # how far better offers make a household buy at all

    def shop(
        self, price: np.ndarray, stock: np.ndarray, weeks: range, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From `stock` [..., household]: each week's units, expected units and stock."""
        bought, expected, stocks = [], [], []
        for week in weeks:
            stocks.append(stock)
            cut = np.log(price[week] / REGULAR)
            odds = np.exp(self.tastes + self.slope[:, None] * cut + 0.3 * (cut < 0))
            share, supply = odds / odds.sum(axis=1, keepdims=True), stock / self.use
            usual = np.exp(self.tastes).sum(axis=1)
            value = 0.6 * np.log(usual) + self.inclusive_value * np.log(odds.sum(axis=1) / usual)
            utility = self.need + value - self.stockpiling * supply
            chance = self.shops[week] / (1 + np.exp(-utility))
            more = np.exp(
                self.appetite[:, None] - 1.5 * cut - self.stockpiling / 3 * supply[..., None]
            )
            expected.append(chance[..., None] * share * (1 + more))
            buys, pick, further = rng.random((3, *stock.shape, 1))
            brand = (share.cumsum(axis=1) < pick).sum(axis=-1, keepdims=True) == np.arange(
                len(BRANDS)
            )
            rate = (more * brand).sum(axis=-1, keepdims=True)
            bought.append((buys < chance[..., None]) * brand * (1 + _poisson(further, rate)))
            stock = np.maximum(stock + bought[-1].sum(axis=-1) - self.use, 0)
        return np.array(bought), np.array(expected), np.array(stocks)


def _poisson(uniform: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """By inversion, so that two runs from one seed differ only where their rates do."""
    count, mass = np.zeros(rate.shape, int), np.exp(-rate)
    for number in range(1, 12):
        uniform = uniform - mass
        count, mass = count + (uniform > 0), mass * rate / number
    return count


def panel_of(households: int, weeks: int, seed: int, stockpiling: float) -> Panel:
    rng, total = np.random.default_rng(seed), BURN_IN + weeks
    tastes = rng.normal([0.3, 0, -0.2], 0.9, (households, len(BRANDS)))
    weight = rng.gamma(4, 0.25, households)
    need = -1.7 + 4 * stockpiling + np.log(weight) - 0.6 * np.log(np.exp(tastes).sum(axis=1))
    cuts = (rng.random((total, 4, len(BRANDS))) < 0.2) * rng.uniform(
        0.1, 0.35, (total, 4, len(BRANDS))
    )
    price = (REGULAR * (1 - cuts)).round(2)[:, rng.integers(4, size=households)]
    slope, appetite = -rng.lognormal(0.9, 0.3, households), rng.normal(-1, 0.5, households)
    shops = rng.random((total, households)) < 0.85
    return Panel(tastes, slope, need, appetite, 0.1 + 0.3 * weight, shops, price, stockpiling)


def receipts(panel: Panel, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of trips, and the true stock as [week, household]. Its periods are weeks from 1."""
    empty, weeks = np.zeros(len(panel.use)), range(len(panel.shops))
    bought, _, stocks = panel.shop(panel.price, empty, weeks, np.random.default_rng([seed, 1]))
    week, household = np.nonzero(panel.shops[BURN_IN:])
    units, price = (values[BURN_IN:][week, household].ravel() for values in (bought, panel.price))
    keys = pd.DataFrame({"household": household, "occasion": week + 1, "period": week + 1})
    table = keys.loc[keys.index.repeat(len(BRANDS))].reset_index(drop=True)
    table = table.assign(brand=np.resize(BRANDS, len(table)), chosen=1 * (units > 0), units=units)
    return table.assign(price=price, promo=1 * (price < np.resize(REGULAR, len(table)))), stocks


def true_effects(
    panel: Panel, stocks: np.ndarray, period: int, deal: float, after: int, copies: int = 300
) -> dict[str, float]:
    """Of selling brand A at that price in one period: its lift, and where the units come from."""
    week = BURN_IN + period - 1
    cheaper, start = panel.price.copy(), np.tile(stocks[week], (copies, 1))
    cheaper[week, :, 0] = deal
    before, under = (
        panel.shop(price, start, range(week, week + after + 1), np.random.default_rng(0))[1].sum(
            axis=(1, 2)
        )
        for price in (panel.price, cheaper)
    )
    extra = under - before
    shares = {
        "from_rivals": -extra[0, 1:].sum() / extra[0, 0],
        "from_later": -extra[1:].sum() / extra[0, 0],
    }
    return {"lift": extra[0, 0] / before[0, 0], **shares, "new": 1 - sum(shares.values())}
