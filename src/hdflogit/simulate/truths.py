"""The true tastes of a simulated panel. Most of them match none of the models.

Each is held as beta = alpha + omega @ theta, with as many factors as its shape takes.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.stats import norm

from hdflogit.models.kernels import cholesky
from hdflogit.simulate.markets import Market
from hdflogit.simulate.settings import RECESSION, KindCorrelations, Simulation
from hdflogit.support.settings import PRIVATE_LABEL

TAU_ALPHA = {"price": 0.3, "promo": 0.3, "brand": 1.0}
TAU_OMEGA = 0.7  # of HDF's weights
PRIVATE = f"brand:{PRIVATE_LABEL}"
STRONG_CORRELATION = 0.8
# Standard deviations over time: of a household's own drift, as a share of tau_alpha; of a trend.
DRIFT_SHARE, TREND_SD = 0.7, 0.4
SEASON_PERIODS, LOG_SD_OF_SKEWED = 4, 0.6


class Change(NamedTuple):
    omega: np.ndarray  # [factor, household, coefficient]
    theta: np.ndarray  # [factor, period], centred unless the truth is an HDF in its published form
    mean_omega: np.ndarray  # [factor, coefficient], in the population
    tau: np.ndarray  # [coefficient]
    correlation: np.ndarray  # the identity, where no household departs from the trend


def draw_truth(
    simulation: Simulation, markets: tuple[Market, ...], rng: np.random.Generator
) -> xr.Dataset:
    rows = []
    for market in markets:
        rows += [(market.name, "price", market.price_sd, -1.0), (market.name, "promo", 1.0, 0.5)]
        rows += [
            (market.name, f"brand:{b}", 1.0, -rng.uniform(0.2, 1)) for b in market.brand_names()[1:]
        ]
    category, term, sd, typical = (np.array(column) for column in zip(*rows, strict=True))
    households = simulation.households
    # The levels and a recession are set per standard deviation of price, whatever the units.
    scale = sd if simulation.scale_covariates else np.ones_like(sd)
    per_sd = scale / sd

    correlation = _kindred(term, simulation.level_correlations)
    if simulation.truth == "correlated-drift":
        correlation = _between_like(term, {"brand:Brand B": STRONG_CORRELATION})
    tau_alpha = per_sd * np.array([TAU_ALPHA[name.partition(":")[0]] for name in term])
    z = _correlated(rng, correlation, households)
    if simulation.truth == "skewed":  # log-normal, with a tail of households that price deters
        z = np.expm1(LOG_SD_OF_SKEWED * z - LOG_SD_OF_SKEWED**2 / 2)
        z *= np.where(term == "price", -1, 1) / np.sqrt(np.expm1(LOG_SD_OF_SKEWED**2))
    change = _change(simulation, term, tau_alpha, rng)
    typical = per_sd * typical
    if not simulation.centre_factors:  # or the factors' levels could make price attract
        typical -= change.mean_omega.T @ change.theta.mean(axis=1)
    recession = per_sd * simulation.recession_effect * (term == "price")
    change = _with_recession(change, recession)

    square = ("coefficient", "other_coefficient")
    return xr.Dataset(
        {
            "alpha": (("household", "coefficient"), typical + tau_alpha * z),
            "omega": (("factor", "household", "coefficient"), change.omega),
            "theta": (("factor", "period"), change.theta),
            "trend": (("coefficient", "period"), change.mean_omega.T @ change.theta),
            "mu_alpha": ("coefficient", typical),
            "tau_alpha": ("coefficient", tau_alpha),
            "tau_omega": ("coefficient", change.tau),
            "Lambda_alpha": (square, correlation),
            "Lambda_omega": (square, change.correlation),
            "rho": ("factor", np.full(len(change.theta), simulation.rho)),
            "recession_effect": ("coefficient", recession),
            "scale": ("coefficient", scale),
        },
        coords={
            "household": [f"H{i + 1:0{len(str(households))}}" for i in range(households)],
            "period": np.arange(1, simulation.periods + 1),
            "category": ("coefficient", category),
            "term": ("coefficient", term),
        },
        attrs={"format_version": 1, "simulation": simulation.model_dump_json()},
    )


def _change(
    simulation: Simulation, term: np.ndarray, tau_alpha: np.ndarray, rng: np.random.Generator
) -> Change:
    """Common changes touch the first category alone, so the others show what a model invents."""
    size, time = len(term), np.arange(simulation.periods)
    smooth = cholesky("matern32", np.array(simulation.rho), time.tolist(), np).T
    walk = time[1:, None] <= time
    kindred = _kindred(term, simulation.weight_correlations)

    def common(shape: np.ndarray, signs: dict[str, int]) -> Change:
        mean = np.zeros((1, size))
        for name, sign in signs.items():
            mean[0, np.argmax(term == name)] = sign * TREND_SD
        omega = np.repeat(mean[:, None], simulation.households, axis=1)
        return Change(omega, _standardised(shape[None]), mean, np.zeros(size), np.eye(size))

    def drifting(theta: np.ndarray, correlation: np.ndarray, trend_sd: float = 0) -> Change:
        mean, tau = trend_sd * rng.standard_normal((len(theta), size)), DRIFT_SHARE * tau_alpha
        omega = mean[:, None] + tau * _correlated(
            rng, correlation, len(theta), simulation.households
        )
        return Change(omega, _standardised(theta), mean, tau, correlation)

    match simulation.truth:
        case "hdf":
            w = TAU_OMEGA * _correlated(rng, kindred, simulation.factors, simulation.households)
            theta = rng.standard_normal((simulation.factors, len(time))) @ smooth
            if simulation.centre_factors:
                theta -= theta.mean(axis=1, keepdims=True)
            else:
                theta += rng.standard_normal((simulation.factors, 1))
            mean = np.full((len(theta), size), norm(0, TAU_OMEGA).expect(_softplus))
            return Change(_softplus(w), theta, mean, np.full(size, TAU_OMEGA), kindred)
        case "tdf":
            return drifting(smooth, kindred, TREND_SD / 2)
        case "opposed-trends":
            return common(time, {"brand:Brand B": 1, "brand:Brand C": -1})
        case "step":
            return common(time >= len(time) // 2, {"price": -1})
        case "season":
            return common(np.cos(2 * np.pi * time / SEASON_PERIODS), {"brand:Brand B": 1})
        case "random-walks":
            return drifting(walk, np.eye(size))
        case "correlated-drift":
            return drifting(walk, _between_like(term, {PRIVATE: STRONG_CORRELATION}))
        case "skewed":
            none = np.zeros((0, simulation.households, size))
            return Change(none, smooth[:0], none[:, 0], np.zeros(size), np.eye(size))


def _with_recession(change: Change, effect: np.ndarray) -> Change:
    """With one more factor, on which every household has the weights `effect`."""
    if not effect.any():
        return change
    periods = 1 + np.arange(change.theta.shape[1])
    during = 1.0 * ((RECESSION[0] <= periods) & (periods <= RECESSION[1]))
    return change._replace(
        omega=np.concatenate([change.omega, np.tile(effect, (1, change.omega.shape[1], 1))]),
        theta=np.vstack([change.theta, during - during.mean()]),
        mean_omega=np.vstack([change.mean_omega, effect]),
    )


def _kindred(term: np.ndarray, kinds: KindCorrelations) -> np.ndarray:
    values = {"price": kinds.price, "promo": kinds.promo, PRIVATE: kinds.private_label}
    return _between_like(term, values)


def _between_like(term: np.ndarray, values: dict[str, float]) -> np.ndarray:
    """The matrix in which coefficients of one term have that term's value, and all others none."""
    correlation = (term[:, None] == term) * np.array([values.get(name, 0.0) for name in term])
    np.fill_diagonal(correlation, 1)
    return correlation


def _correlated(rng: np.random.Generator, correlation: np.ndarray, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape, len(correlation))) @ np.linalg.cholesky(correlation).T


def _softplus(w: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, w)


def _standardised(theta: np.ndarray) -> np.ndarray:
    """Centred, and with mean squares that sum to 1."""
    theta = theta - theta.mean(axis=1, keepdims=True)
    return theta / np.sqrt((theta**2).mean(axis=1).sum())
