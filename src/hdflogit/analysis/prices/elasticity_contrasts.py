"""How HDF's own-price elasticities in the training periods differ from other models'.

Three things are compared: their size, how much their mean varies over time, and how often a
household's has the wrong sign. Every interval includes Monte Carlo error.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hdflogit.analysis.estimates import chains_of, difference, widened
from hdflogit.design.packing import Choices, training_part
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.counts import summed
from hdflogit.prediction.probability import log_slopes, utility_slopes
from hdflogit.prediction.slopes import has_slope
from hdflogit.support.grades import worst
from hdflogit.support.intervals import LEVEL, normal_estimate
from hdflogit.tables.columns import PRICE

COLUMNS = ["quantity", "versus", "hdf", "other", "mean", "lower", "upper", "grade"]
Estimate = dict[str, float]


class Elasticities(NamedTuple):
    """What one fit says, for the comparisons.

    The first axis of `variation` and `positive` holds the value from all the draws, and then the
    values that leave out each half of a chain in turn, which give the Monte Carlo error.
    """

    size: np.ndarray  # [draw]: how far the mean over all offers lies from zero, `widened`
    variation: np.ndarray  # [draws used, category]: the log SD over time of a brand's mean
    positive: np.ndarray  # [draws used, household]: offers whose posterior mean is above zero
    offers: np.ndarray  # [household]: occasions times the brands on offer in them


def elasticity_contrasts(hdf: StoredFit, others: Mapping[str, StoredFit]) -> pd.DataFrame:
    """A row for each `quantity` and model that HDF is set `versus`, with both models' values.

    `mean`, `lower` and `upper` are HDF's value less the other's, and for `variation` their ratio.
    It is empty if price has no slope.
    """
    if not has_slope(hdf, PRICE):
        return pd.DataFrame(columns=COLUMNS)
    ours, rows = elasticities_of(hdf), []
    for name, fit in others.items():
        labels = {"versus": name, "grade": worst(each.run["grade"] for each in (hdf, fit))}
        found = contrasts(ours, elasticities_of(fit), hdf.settings.seed)
        rows += [{"quantity": quantity, **labels, **row} for quantity, row in found.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def contrasts(hdf: Elasticities, other: Elasticities, seed: int) -> dict[str, Estimate]:
    sizes = {"hdf": hdf.size.mean(), "other": other.size.mean()}
    return {
        "size": sizes | difference(hdf.size, other.size, seed),
        "variation": _variation(hdf.variation, other.variation),
        "positive": _positive(hdf.positive, other.positive, hdf.offers),
    }


def elasticities_of(fit: StoredFit) -> Elasticities:
    batches = min(2 * chains_of(fit), fit.draw_count)
    batch = np.arange(fit.draw_count) * batches // fit.draw_count
    used = batch[:, None] != np.arange(-1, batches)
    every = enumerate(training_part(fit.every_category(), fit.design))
    parts = [_of_category(fit, c, choices, used / used.sum(axis=0)) for c, choices in every]
    totals, variation, positive, offers = map(np.array, zip(*parts, strict=True))
    size = widened(np.abs(totals.sum(axis=0) / offers.sum()), chains_of(fit))
    return Elasticities(size, variation.T, positive.sum(axis=0), offers.sum(axis=0))


def _of_category(
    fit: StoredFit, category: int, choices: Choices, averaging: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The total elasticity by draw, and this category's part of the rest of `Elasticities`.

    `averaging` [draw, draws used] turns draws into their means.
    """
    design, sold = fit.design, len(fit.design.categories[category].sold)
    periods, households = len(design.train_periods), len(design.households)
    weights = design.household_weights()
    totals = np.zeros((periods, sold, fit.draw_count))
    positive = np.zeros((households, averaging.shape[1]))
    for block in pieces(fit, category, choices):
        own = block.choices
        slopes = log_slopes(own, design, category, PRICE)
        each = utility_slopes(block.beta(), design.using(category, PRICE), slopes)
        each = (each * (1 - block.probability().T) * own.available.T[..., None])[:sold]
        weight = weights[own.household, None]
        totals += summed((weight * each).swapaxes(0, 1), own.period, periods)
        positive += summed(weight * (each @ averaging > 0).sum(axis=0), own.household, households)
    offered = weights[choices.household, None] * choices.available[:, :sold]
    counts = summed(offered, choices.period, periods)
    paths = totals @ averaging / np.where(counts > 0, counts, np.nan)[..., None]
    spread = np.nanstd(paths[:, (counts > 0).sum(axis=0) > 1], axis=0)
    spread = spread[(spread > 0).all(axis=1)]
    variation = np.log(spread).mean(axis=0) if len(spread) else np.full(paths.shape[2], np.nan)
    offers = np.bincount(choices.household, offered.sum(axis=1), households)
    return totals.sum(axis=(0, 1)), variation, positive.T, offers


def _variation(hdf: np.ndarray, other: np.ndarray) -> Estimate:
    """A category's brands share a price coefficient, so only categories count as independent.

    With a single one there is no interval.
    """
    if not (known := np.isfinite(hdf[0] - other[0])).any():
        return {}
    hdf, other = hdf[:, known], other[:, known]
    ratios = pd.Series(hdf[0] - other[0])
    variance = ratios.sem() ** 2 + sum(_jackknife(each.mean(axis=1)) for each in (hdf, other))
    reach = stdtrit(len(ratios) - 1, (1 + LEVEL) / 2) * np.sqrt(variance)
    logs = {"hdf": hdf[0].mean(), "other": other[0].mean(), "mean": ratios.mean()}
    logs |= {"lower": ratios.mean() - reach, "upper": ratios.mean() + reach}
    return {name: np.exp(value) for name, value in logs.items()}


def _positive(hdf: np.ndarray, other: np.ndarray, offers: np.ndarray) -> Estimate:
    """Shares of all offers. A household's offers go together, so the error is over households."""
    ours, theirs = (each.sum(axis=1) / offers.sum() for each in (hdf, other))
    residuals = hdf[0] - other[0] - (ours[0] - theirs[0]) * offers
    variance = (residuals**2).sum() / offers.sum() ** 2 + _jackknife(ours) + _jackknife(theirs)
    return {"hdf": ours[0], "other": theirs[0]} | normal_estimate(
        ours[0] - theirs[0], np.sqrt(variance)
    )


def _jackknife(values: np.ndarray) -> float:
    """The Monte Carlo variance of the first value, from those that leave out some draws."""
    return float((len(values) - 2) * values[1:].var())
