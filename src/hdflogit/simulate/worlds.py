"""Panels in which it is known whether tastes drift, to test the verdicts on change.

A world keeps a given table's households, trips and offers, and draws the tastes and the choices.
Its trip shocks and its memory are not of the forms that a fit gives them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from hdflogit.models.kernels import covariance
from hdflogit.panel.shared_trips import TRIP
from hdflogit.support.settings import PRIVATE_LABEL
from hdflogit.tables.columns import FIXED, ORDER, PRICE, PROMOTION

# The mean and the SD over households. Price enters as the log of its ratio to the brand's mean.
SLOPES = {PRICE: (-3.0, 1.0), PROMOTION: (0.3, 0.3)}
BRAND_SD = 1.0
EARLIER_PURCHASES = 30  # which each household made in each category before the panel began
DRIFT_RHO = 0.15  # the inverse length of the drift's Matérn process, in periods


class World(NamedTuple):
    """No lasting taste correlates between categories. Sizes are in units of utility."""

    trip_sd: float = 0.0  # of a shock to the private label, in all that a trip buys
    memory: float = 0.0  # what a brand gains if it is all that the household has ever bought
    rates: tuple[float, ...] = (0.6, 0.9)  # the memory is the mean of shares that fade at these
    new_memory: bool = False  # it begins with the panel, and at the same shares for everyone
    drift_sd: float = 0.0  # over time, of a household's taste for the private label
    drift_correlation: float = 0.0  # between any two categories


WORLDS = {
    "trip shocks": World(trip_sd=1.2),
    "long memory": World(memory=2.0),
    "correlated drift": World(trip_sd=1.2, memory=2.0, drift_sd=0.7, drift_correlation=0.6),
}


def simulate_world(table: pd.DataFrame, world: World, seed: int) -> pd.DataFrame:
    """That choice table with other choices, and with price and promotion as its covariates."""
    rng = np.random.default_rng(seed)
    table = table[[*FIXED, *SLOPES, ORDER]].reset_index(drop=True)
    household, households = pd.factorize(table["household"], sort=True)
    period, periods = pd.factorize(table["period"], sort=True)
    trip = table.groupby(TRIP).ngroup().to_numpy()
    shocks = world.trip_sd * rng.standard_normal(trip.max() + 1)
    common = _paths(len(households), periods.to_numpy(), rng)
    chosen = np.zeros(len(table), table["chosen"].dtype)
    for rows in table.groupby("category").indices.values():
        drift = np.sqrt(world.drift_correlation) * common
        drift += np.sqrt(1 - world.drift_correlation) * _paths(len(common), periods.to_numpy(), rng)
        passing = shocks[trip[rows]] + world.drift_sd * drift[household[rows], period[rows]]
        chosen[rows] = _chosen(table.iloc[rows], trip[rows], passing, world, rng)
    return table.assign(chosen=chosen)


def _paths(count: int, periods: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[path, period], each with mean zero, and with a mean square of 1 over all."""
    centring = np.eye(len(periods)) - 1 / len(periods)
    root = centring @ np.linalg.cholesky(
        covariance("matern32", np.array(DRIFT_RHO), periods.tolist(), np)
    )
    return rng.standard_normal((count, len(periods))) @ root.T / np.sqrt((root**2).sum(1).mean())


def _chosen(
    rows: pd.DataFrame,
    trip: np.ndarray,
    passing: np.ndarray,
    world: World,
    rng: np.random.Generator,
) -> np.ndarray:
    """[row] of one category. `passing` is what the private label gains just then."""
    keys = rows[["household", "occasion"]].assign(trip=trip)
    occasion = keys.groupby(["trip", "occasion"]).ngroup().to_numpy()
    brand, brands = pd.factorize(rows["brand"], sort=True)
    first = np.unique(occasion, return_index=True)[1]
    owner, owners = pd.factorize(rows["household"].to_numpy()[first])

    usual = rows.groupby("brand")[PRICE].transform("mean")
    x = np.zeros((len(first), len(brands), len(SLOPES)))
    x[occasion, brand] = np.column_stack([np.log(rows[PRICE] / usual), rows[PROMOTION]])
    absent = np.full(x.shape[:2], -np.inf)
    absent[occasion, brand] = 0
    shares = np.bincount(brand, rows["chosen"]) + 1
    means, sds = np.transpose(list(SLOPES.values()))
    slopes = rng.normal(means, sds, (len(owners), len(SLOPES)))
    levels = rng.normal(np.log(shares), BRAND_SD, (len(owners), len(brands)))
    is_private = 1.0 * (brands == PRIVATE_LABEL)
    rates = np.array(world.rates)[:, None, None]
    memory = np.tile(softmax(levels, axis=1), (len(rates), 1, 1))  # [rate, household, brand]

    def choose(who: np.ndarray, offers: np.ndarray, private: np.ndarray) -> np.ndarray:
        """[choice, brand]: 1 for the brand that each of those households takes."""
        utility = levels[who] + np.einsum("obk,ok->ob", x[offers], slopes[who]) + absent[offers]
        utility += private[:, None] * is_private + world.memory * memory[:, who].mean(axis=0)
        return np.eye(len(brands))[(utility + rng.gumbel(size=utility.shape)).argmax(axis=1)]

    everyone = np.arange(len(owners))
    if world.new_memory:
        memory[:] = memory[0].mean(axis=0)
    for _ in range(0 if world.new_memory else EARLIER_PURCHASES):
        shocks = world.trip_sd * rng.standard_normal(len(owners))
        bought = choose(everyone, rng.integers(len(first), size=len(owners)), shocks)
        memory += (1 - rates) * (bought - memory)

    picks = np.zeros(x.shape[:2])
    turn = pd.Series(trip[first]).groupby(owner).rank(method="dense")
    for now in turn.groupby(turn).indices.values():
        picks[now] = choose(owner[now], now, passing[first[now]])
        who, starts, counts = np.unique(owner[now], return_index=True, return_counts=True)
        bought = np.add.reduceat(picks[now], starts) / counts[:, None]
        memory[:, who] += (1 - rates) * (bought - memory[:, who])
    return picks[occasion, brand]
