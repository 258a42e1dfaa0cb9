"""Simulates choices, in NumPy and apart from the model code that is tested against them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.simulate.markets import MARKETS, Market
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS, PAPER_PERIODS, Simulation
from hdflogit.simulate.truths import draw_truth
from hdflogit.support.files import atomic, write_table

PURCHASE_RATE_SHAPE = 2.0


@dataclass(frozen=True)
class SimulatedPanel:
    choices: pd.DataFrame
    truth: xr.Dataset  # beta = (alpha + omega @ theta) / scale, in the units of the choices

    def beta(self) -> xr.DataArray:
        moving = xr.dot(self.truth["omega"], self.truth["theta"], dim="factor")
        return (self.truth["alpha"] + moving) / self.truth["scale"]

    def summary(self) -> pd.DataFrame:
        """Each coefficient's mean over these households and all periods."""
        mean = self.beta().mean(["household", "period"]).to_dataframe("mean")
        return mean[["category", "term", "mean"]]

    def write(self, folder: Path) -> None:
        with atomic(folder / "truth.nc") as partial:
            self.truth.to_netcdf(partial, engine="h5netcdf")
        write_table(self.summary(), folder / "truth.csv")
        write_table(self.choices, folder / "choices.parquet")


def simulate(simulation: Simulation) -> SimulatedPanel:
    rng = np.random.default_rng(simulation.seed)
    markets = MARKETS[: simulation.categories]
    truth = draw_truth(simulation, markets, rng)
    tables = [
        _draw_choices(market, truth.isel(coefficient=truth["category"] == market.name), rng)
        for market in markets
    ]
    return SimulatedPanel(pd.concat(tables, ignore_index=True), truth)


def draw_occasions(
    market: Market, truth: xr.Dataset, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each occasion's household and period, counted from 0."""
    households, periods = truth.sizes["household"], truth.sizes["period"]
    appetite = rng.gamma(PURCHASE_RATE_SHAPE, 1 / PURCHASE_RATE_SHAPE, (households, 1))
    rate = market.purchases / (PAPER_HOUSEHOLDS * PAPER_PERIODS)
    counts = rng.poisson(rate * appetite, (households, periods))
    return np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), periods)


def _draw_choices(market: Market, truth: xr.Dataset, rng: np.random.Generator) -> pd.DataFrame:
    household, period = draw_occasions(market, truth, rng)
    shape = (len(household), market.brands)
    log_variance = np.log1p((market.price_sd / market.price_mean) ** 2)
    price = market.price_mean * rng.lognormal(-log_variance / 2, np.sqrt(log_variance), shape)
    price, promo = price.round(2), (rng.random(shape) < market.promo_mean).astype(float)
    return choose(market, truth, household, period, price, promo, rng)


def choose(
    market: Market,
    truth: xr.Dataset,
    household: np.ndarray,
    period: np.ndarray,
    price: np.ndarray,
    promo: np.ndarray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The choice table for offers of shape [occasion, brand]."""
    shape = price.shape
    beta = truth["alpha"].values[household]
    for omega, theta in zip(truth["omega"].values, truth["theta"].values, strict=True):
        beta += omega[household] * theta[period, None]
    beta /= truth["scale"].values
    utility = beta[:, :1] * price + beta[:, 1:2] * promo + rng.gumbel(size=shape)
    utility[:, 1:] += beta[:, 2:]

    occasion, brand = np.indices(shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "household": pd.array(truth["household"].values, "str")[household[occasion]],
            "category": market.name,
            "occasion": pd.Series(occasion + 1).astype(str),
            "period": period[occasion] + 1,
            "brand": pd.array(market.brand_names(), "str")[brand],
            "chosen": (utility.argmax(axis=1)[occasion] == brand).astype("int8"),
            "price": price.ravel(),
            "promo": promo.ravel(),
        }
    )
