"""The Monte Carlo error of a fit's holdout scores: how far another run of it might move them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hdflogit.analysis.metrics import SCORING_RULES, Replicates, replicates
from hdflogit.inference.storage.stored import StoredFit, lacks_households
from hdflogit.prediction.forecast import predict_holdout
from hdflogit.support.files import read_result
from hdflogit.support.intervals import standard_error

# The error is a root mean square. The bias is the part of it that is lost to having few draws.
ERROR, BIAS = "mc_error", "mc_bias"
UNKNOWN, EXACT = ({ERROR: value, BIAS: value} for value in (np.nan, 0.0))
CHAIN_SCORES = "chain-scores.csv"  # in a screening run that an earlier release stored


def holdout_errors(fit: StoredFit, scores: pd.DataFrame) -> pd.DataFrame:
    """`scores`, which are the fit's metrics, with `mc_error` and `mc_bias` filled for the holdout.

    They are missing for a single chain, which has nothing to be compared with.
    """
    chains = fit.settings.sampling.chains
    if chains < 2 or not fit.design.holdout_periods:
        return scores.assign(**UNKNOWN)
    by_chain = [predict_holdout(fit.of_chain(chain)) for chain in range(chains)]
    return with_errors(scores, [replicates(rows, fit.settings.seed) for rows in by_chain])


def migrated(folder: Path, scores: pd.DataFrame) -> pd.DataFrame:
    """The scores that an earlier release stored in that fit's folder, with their errors."""
    if not lacks_households(folder):
        return holdout_errors(StoredFit(folder), scores)
    by_chain = [
        {(row.category, row.metric): np.array([row.value]) for row in rows.itertuples()}
        for _, rows in read_result(folder / CHAIN_SCORES).groupby("chain")
    ]
    return with_errors(scores, by_chain) if len(by_chain) > 1 else scores.assign(**UNKNOWN)


def widened(differences: pd.DataFrame, scores: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Paired differences, whose intervals take in the Monte Carlo errors of both `scores`."""
    held = pd.concat(scores, names=["model"]).query("split == 'holdout'").reset_index("model")
    errors = held.set_index(["model", "category", "metric"])[[ERROR, BIAS]]
    (own, own_bias), (other, other_bias) = (
        errors.reindex(pd.MultiIndex.from_frame(differences[[side, "category", "metric"]]))
        .fillna(0)
        .to_numpy()
        .T
        for side in ("model", "versus")
    )
    # The two runs are independent, but as much bias as they share cancels.
    variance = np.maximum(own**2 + other**2 - 2 * own_bias * other_bias, 0)
    value, reach = differences["value"], np.sqrt(variance) / standard_error(-1, 1)
    return differences.assign(
        lower=value - np.hypot(value - differences["lower"], reach),
        upper=value + np.hypot(differences["upper"] - value, reach),
        **{ERROR: np.sqrt(variance)},
    )


def with_errors(scores: pd.DataFrame, by_chain: list[Replicates]) -> pd.DataFrame:
    """From each chain's own holdout scores, on the data and on the same resamples of households."""
    errors = [
        _error(row.value, np.array([own[row.category, row.metric] for own in by_chain]), row.metric)
        if row.split == "holdout"
        else (np.nan, np.nan)
        for row in scores.itertuples()
    ]
    return scores.assign(**dict(zip((ERROR, BIAS), np.array(errors).T, strict=True)))


def _error(together: float, alone: np.ndarray, metric: str) -> tuple[float, float]:
    """The error and its bias.

    `together` is the score of all the draws, and `alone` is [chain, data and its resamples].
    """
    chains, departures = len(alone), alone - alone.mean(axis=0)
    # Two chains' totals can agree by luck. Their households' scores cannot all do so, and the
    # resamples show how far those alone would set the totals apart.
    by_households = np.nanvar(departures, axis=1).sum()
    variance = max((departures[:, 0] ** 2).sum(), by_households) / (chains - 1)
    if metric not in SCORING_RULES:
        # These move only where a prediction flips, and flips halve when the draws grow fourfold.
        return float(np.sqrt(variance * np.sqrt(2 / chains))), 0.0
    # Noise in the probabilities also worsens a scoring rule, in inverse proportion to the draws.
    bias = (alone[:, 0].mean() - together) / (chains - 1)
    return float(np.sqrt(variance / chains + bias**2)), float(bias)
