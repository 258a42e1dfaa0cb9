"""The profit of the models' prices and coupons on a simulated panel, whose truth judges them.

Run it with:  python -m benchmarks.models.advice --out results/advice
"""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

import hdflogit
from benchmarks.common import as_simulated
from hdflogit.simulate.markets import MARKETS
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation

HOUSEHOLDS, PERIODS, CATEGORIES = 400, 24, 4
COSTS, BOUNDS, COUPON = (0.3, 0.6), (0.6, 1.4), 0.1  # as shares of the category's mean price
TARGETED = 0.2
# The simulator's households buy whatever the prices, and it judges advice on offers like the last.
AS_SIMULATED: dict[str, Any] = {"fixed_demand": True, "baseline": "last"}
OFFERS = 500  # the simulator draws offers afresh, so a coupon is judged on the same ones for all


class Truth:
    """One category's true demand in the period after the fit's last."""

    def __init__(self, rows: pd.DataFrame, beta: xr.DataArray) -> None:
        offers = rows.pivot(index=["household", "occasion"], columns="brand")
        self.households, self.prices = offers.index.get_level_values(0), offers["price"]
        own = beta.sel(period=PERIODS + 1).swap_dims(coefficient="term")
        own = own.to_pandas().loc[self.households]
        levels = own.reindex(columns="brand:" + self.prices.columns, fill_value=0).to_numpy()
        self._rest = levels + own[["promo"]].to_numpy() * offers["promo"].to_numpy()
        self._slope = own[["price"]].to_numpy()

    def profit(self, brand: str, price: Any, cost: float) -> pd.Series:
        """Of each occasion, by household."""
        prices = self.prices.assign(**{brand: price})
        shares = softmax(self._rest + self._slope * prices.to_numpy(), axis=1)
        return (prices[brand] - cost).droplevel(1) * shares[:, prices.columns.get_loc(brand)]


def profits(
    fits: Mapping[str, hdflogit.Fit], table: pd.DataFrame, beta: xr.DataArray, unit_cost: float
) -> pd.DataFrame:
    """For each brand in turn: the true profit of each model's price, and gain from its coupons.

    `promised` is the gain that the model itself expects of those coupons.
    """
    rows = []
    for market in MARKETS[:CATEGORIES]:
        own, tastes = table[table["category"] == market.name], beta[:, beta.category == market.name]
        rate = own.groupby("household")["chosen"].sum() / PERIODS
        offers = own[own["occasion"].astype(int) <= OFFERS].drop(columns="household")
        every = Truth(offers.merge(rate.index.to_frame(), how="cross"), tastes)
        last = Truth(own[own["period"] == PERIODS], tastes)
        cost, cut, low, high = market.price_mean * np.array([unit_cost, COUPON, *BOUNDS])
        for brand in market.brand_names():
            price, costs = every.prices[brand], {brand: cost}
            gain = every.profit(brand, price - cut, cost) - every.profit(brand, price, cost)
            gain = rate * gain.groupby("household").mean()
            count, grid = int(TARGETED * len(gain)), np.linspace(low, high, 401)
            advice = {
                "best possible": (
                    max(grid, key=lambda p: last.profit(brand, p, cost).sum()),
                    gain[gain > 0].nlargest(count).index,
                ),
                "observed prices, random coupons": (
                    last.prices[brand],
                    gain.sample(count, random_state=0).index,
                ),
            }
            promised = {"best possible": gain[advice["best possible"][1]].sum()}
            for name, fit in fits.items():
                best = fit.optimise(
                    costs,
                    {brand: (low, high)},
                    category=market.name,
                    periods="next",
                    **AS_SIMULATED,
                )
                ranked = fit.target(brand, cut, costs, category=market.name, **AS_SIMULATED).query(
                    "gain > 0"
                )
                advice[name] = best["price"].item(), ranked["household"][:count]
                promised[name] = ranked["gain"][:count].sum()
            rows += [
                (name, last.profit(brand, p, cost).sum(), gain[chosen].sum(), promised.get(name))
                for name, (p, chosen) in advice.items()
            ]
    columns = ["advice", "prices", "coupons", "promised"]
    return pd.DataFrame(rows, columns=columns).groupby("advice").sum(min_count=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    size: dict[str, Any] = {"households": HOUSEHOLDS, "categories": CATEGORIES}
    panel = simulate(Simulation(**size, periods=PERIODS + 1, factors=2, seed=arguments.seed))
    table = panel.choices[panel.choices["period"] <= PERIODS]
    run: dict[str, Any] = {"reference_brands": as_simulated(table).reference_brands}
    run |= {"warmup": 300, "draws": 600}
    folder = arguments.out / str(arguments.seed)
    fits = {
        "hdf": hdflogit.fit(
            table, "hdf", factors=(2, 0, 0), centre_factors=False, folder=folder / "hdf", **run
        ),
        "cml": hdflogit.fit(table, "cml", folder=folder / "cml", **run),
    }
    print({name: fit.grade for name, fit in fits.items()}, f"{table['chosen'].sum():,} choices")
    for cost in COSTS:
        totals = profits(fits, table, panel.beta(), cost)
        totals["prices"] /= totals["prices"]["best possible"]
        print(
            f"At a cost of {cost:.0%}, with prices' profit as a share:", totals.round(4), sep="\n"
        )


if __name__ == "__main__":
    main()
