"""Posterior predictive checks: the observed choices beside choices simulated in each draw."""

from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.demand.weekly import weekly_sales
from hdflogit.design.design import Design
from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import Block, measured
from hdflogit.prediction.chain import drawn, seen_where, simulated
from hdflogit.prediction.counts import repeats, summed, tally
from hdflogit.prediction.occasions import whole_occasions
from hdflogit.prediction.probability import memory_apart
from hdflogit.prediction.sums import over_draws
from hdflogit.support.intervals import mean_and_interval, normal_estimate

BINS = 10
FEWEST_DRAWS = 200  # for a count of misses
CHECKS = ("shares", "repeats", "calibration")
SPLITS = np.array(["train", "holdout"])


class _Counts(NamedTuple):
    """They add up over households. The first outcome is observed, and the rest are simulated."""

    shares: np.ndarray  # [period, brand, outcome]: the choices
    repeats: np.ndarray  # [the repeats and the purchases, gap, outcome]
    chosen: np.ndarray  # [split and bin, outcome]
    offers: np.ndarray  # [split and bin]
    predicted: np.ndarray  # [split and bin]: the offers' summed probability


def checks(fit: StoredFit) -> dict[str, pd.DataFrame]:
    """Those of the choices of brand and, with demand, those of the weekly totals."""
    return choice_checks(fit) | (weekly_checks(fit) if fit.settings.demand else {})


def weekly_checks(fit: StoredFit) -> dict[str, pd.DataFrame]:
    """Each category's `units` and any `sales` by week, which is numbered from the first."""
    rows = weekly_sales(fit)
    rows["week"] += 1 - rows["week"].min()
    rows["split"] = SPLITS[1 - rows["training"]]
    tables = {}
    for name, suffix in {"units": "", "sales": "_sales"}.items():
        columns = {
            "observed" + suffix: "observed",
            "expected" + suffix: "mean",
            "free" + suffix: "free",
        }
        values = rows[list(columns)].rename(columns=columns)
        values["variance"] = rows["dispersion"] * values["mean"] ** 2 / rows["expected"]
        keys = [rows[key] for key in ("category", "week", "split")]
        sums = values.groupby(keys).sum(min_count=1).dropna(subset="mean").reset_index()
        ends = normal_estimate(sums["mean"], np.sqrt(sums.pop("variance")))
        if len(sums):
            tables[name] = sums.assign(lower=np.maximum(ends["lower"], 0), upper=ends["upper"])
    return tables


def choice_checks(fit: StoredFit) -> dict[str, pd.DataFrame]:
    """Each table has `observed`, and the `mean`, `lower` and `upper` of the simulations.

    Each category is simulated by itself, given what its trips really bought in the others. So any
    trip term keeps its fitted values, which no choice of the category's own has entered.
    """
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in CHECKS}
    for index, category in enumerate(fit.design.categories):
        blocks = measured(fit, index, whole_occasions(fit, index), partial(_count, fit, index))
        counts = reduce(lambda a, b: _Counts._make(map(np.add, a, b)), blocks)
        found = (
            _shares(fit.design, index, counts),
            _repeats(fit.design, counts),
            _calibration(counts),
        )
        for of_kind, table in zip(tables.values(), found, strict=True):
            table.insert(0, "category", category.name)
            of_kind.append(table)
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def misses(fit: StoredFit) -> pd.DataFrame:
    """By `check`: how many `rates` it compares, and how many lie `above` or `below` the model's.

    Of the furthest, it gives the `category`, the `observed` rate and the `predicted` one.
    """
    tables = choice_checks(fit.thinned(FEWEST_DRAWS))
    compared = {
        f"{split} shares": rows for split, rows in tables["shares"].groupby("split", sort=False)
    }
    found = []
    for name, rows in (compared | {"repeats": tables["repeats"]}).items():
        if rows.empty:
            continue
        gaps = np.maximum(rows["observed"] - rows["upper"], rows["lower"] - rows["observed"])
        furthest = rows.loc[gaps.idxmax(), ["category", "observed", "mean"]]
        counts = {
            "above": rows["observed"] > rows["upper"],
            "below": rows["observed"] < rows["lower"],
        }
        found.append(
            {"check": name, "rates": len(rows), **{n: flags.sum() for n, flags in counts.items()}}
            | furthest.rename({"mean": "predicted"}).to_dict()
        )
    return pd.DataFrame(found)


def _count(fit: StoredFit, category: int, block: Block) -> _Counts:
    design, choices, brands = fit.design, block.choices, block.choices.available.shape[1]
    rng = np.random.default_rng([fit.settings.seed, category, choices.household[0]])
    picks, probability = _simulate(block, rng)
    cells = np.unique(block.cell, return_index=True)[1]
    by_cell = partial(tally, block.cell[:, None] * brands + np.arange(brands), len(cells) * brands)
    bought = by_cell(picks).reshape(len(cells), brands, -1)
    shares = summed(bought, choices.period[cells], len(design.periods))
    if design.memory:
        bought = by_cell(_simulate_in_turn(block, rng)).reshape(bought.shape)
    sold = bought[:, : len(design.categories[category].sold)]

    held = choices.period >= len(design.train_periods)
    bins = np.minimum(probability * BINS, BINS - 1).astype(int) + BINS * held[:, None]
    return _Counts(
        shares.astype(float),
        _count_repeats(design, choices.take(cells), sold),
        tally(bins, 2 * BINS, picks).astype(float),
        np.bincount(bins[choices.available], minlength=2 * BINS),
        np.bincount(bins[choices.available], probability[choices.available], 2 * BINS),
    )


def _simulate(block: Block, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The choices as [occasion, outcome], and the mean probabilities."""
    picks, means = [], []
    for _, piece in block.pieces():
        means.append(over_draws(probability := piece.probability()))
        picks.append(drawn(probability.T, rng))
    return _after_observed(block, picks), np.vstack(means)


def _simulate_in_turn(block: Block, rng: np.random.Generator) -> np.ndarray:
    """Likewise, but each choice follows the simulated ones before it, and not the observed ones."""
    unseen = block.offering(seen_where(block.choices, np.zeros(len(block.cell), bool)))
    picks = []
    for _, piece in unseen.pieces():
        odds, pull = memory_apart(piece.beta(), piece.choices, piece.memory)
        picks.append(simulated(odds, pull, piece.choices, piece.memory, rng))
    return _after_observed(block, picks)


def _after_observed(block: Block, picks: list[np.ndarray]) -> np.ndarray:
    return np.hstack([block.choices.chosen[:, None].astype(np.int16), np.vstack(picks)])


def _gaps(design: Design) -> list[int]:
    return [0, *(2**power for power in range(int(np.ptp(design.periods)).bit_length()))]


def _count_repeats(design: Design, cells: Choices, bought: np.ndarray) -> np.ndarray:
    """From `bought` [cell, brand, outcome], as in `_Counts`.

    Occasion ids say nothing of their order within a period, so no rate relies on one.
    """
    periods, gaps = np.array(design.periods), _gaps(design)
    keys = cells.household.astype(np.int64) * 2 * (np.ptp(periods) + 1) + periods[cells.period]
    pairs = (np.intersect1d(keys + gap, keys, True, return_indices=True) for gap in gaps)
    return repeats(bought, [(first, later) for _, first, later in pairs])


def _compared(count: np.ndarray, rates: np.ndarray) -> dict[str, Any]:
    """`rates` is [row, outcome]."""
    return {"count": count.astype(int), "observed": rates[:, 0], **mean_and_interval(rates.T[1:])}


def _shares(design: Design, category: int, counts: _Counts) -> pd.DataFrame:
    occasions = counts.shares[..., 0].sum(axis=1)
    period, brand = np.nonzero(occasions[:, None] * np.ones(counts.shares.shape[1]))
    labels = {
        "brand": np.array(design.categories[category].brands)[brand],
        "period": np.array(design.periods)[period],
        "split": SPLITS[(period >= len(design.train_periods)).astype(int)],
    }
    rates = counts.shares[period, brand] / occasions[period, None]
    return pd.DataFrame(labels | _compared(occasions[period], rates))


def _repeats(design: Design, counts: _Counts) -> pd.DataFrame:
    """The chance that a household's purchase `gap` periods after another is of the same brand."""
    same, purchases = counts.repeats[:, kept := counts.repeats[1].all(axis=1)]
    gaps = np.array(_gaps(design))[kept]
    return pd.DataFrame({"gap": gaps} | _compared(purchases[:, 0], same / purchases))


def _calibration(counts: _Counts) -> pd.DataFrame:
    """How often offers were chosen, in bins of their predicted probability."""
    offers = counts.offers[kept := np.flatnonzero(counts.offers)]
    labels = {"split": SPLITS[kept // BINS], "predicted": counts.predicted[kept] / offers}
    return pd.DataFrame(labels | _compared(offers, counts.chosen[kept] / offers[:, None]))
