"""Simulates HDF choices, in NumPy and apart from the model code that is tested against them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.models.kernels import cholesky
from hdflogit.simulate.markets import MARKETS, Market
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS, PAPER_PERIODS, Simulation
from hdflogit.support.files import atomic, write_table
from hdflogit.support.settings import PRIVATE_LABEL

TAU_ALPHA = {"price": 0.3, "promo": 0.3, "brand": 1.0}
TAU_OMEGA = 0.7
# Between like coefficients of different categories: two prices, two promotions, two private labels.
KINDRED_CORRELATION = 0.3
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


def draw_truth(
    simulation: Simulation, markets: tuple[Market, ...], rng: np.random.Generator
) -> xr.Dataset:
    rows = []
    for market in markets:
        rows += [(market.name, "price", market.price_sd, -1.0), (market.name, "promo", 1.0, 0.5)]
        rows += [
            (market.name, f"brand:{b}", 1.0, -rng.uniform(0.2, 1)) for b in market.brand_names()[1:]
        ]
    category, term, scale, typical = (np.array(column) for column in zip(*rows, strict=True))
    size, households, factors = len(rows), simulation.households, simulation.factors

    kindred = np.isin(term, ["price", "promo", f"brand:{PRIVATE_LABEL}"])
    correlation = KINDRED_CORRELATION * ((term[:, None] == term) & kindred)
    np.fill_diagonal(correlation, 1)
    factor = np.linalg.cholesky(correlation)
    tau_alpha = np.array([TAU_ALPHA[name.partition(":")[0]] for name in term])
    alpha = typical + tau_alpha * (rng.standard_normal((households, size)) @ factor.T)
    omega = np.logaddexp(0, TAU_OMEGA * rng.standard_normal((factors, households, size)) @ factor.T)

    periods = np.arange(1, simulation.periods + 1)
    gp = cholesky("matern32", np.array(simulation.rho), periods.tolist(), np)
    theta = rng.standard_normal((factors, len(periods))) @ gp.T
    # Centred factors leave the typical coefficients, such as a negative one for price, in place.
    theta -= theta.mean(axis=1, keepdims=True)

    square = ("coefficient", "other_coefficient")
    return xr.Dataset(
        {
            "alpha": (("household", "coefficient"), alpha),
            "omega": (("factor", "household", "coefficient"), omega),
            "theta": (("factor", "period"), theta),
            "mu_alpha": ("coefficient", typical),
            "tau_alpha": ("coefficient", tau_alpha),
            "tau_omega": ("coefficient", np.full(size, TAU_OMEGA)),
            "Lambda_alpha": (square, correlation),
            "Lambda_omega": (square, correlation),
            "rho": ("factor", np.full(factors, simulation.rho)),
            "scale": ("coefficient", scale),
        },
        coords={
            "household": [f"H{i + 1:0{len(str(households))}}" for i in range(households)],
            "period": periods,
            "category": ("coefficient", category),
            "term": ("coefficient", term),
        },
        attrs={"format_version": 1, "simulation": simulation.model_dump_json()},
    )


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
