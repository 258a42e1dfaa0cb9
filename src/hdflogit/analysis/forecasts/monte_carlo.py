"""The Monte Carlo error of a fit's holdout scores: how far another run of it might move them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hdflogit.analysis.forecasts.metrics import SCORING_RULES, Replicates, replicates
from hdflogit.support.intervals import standard_error

# The error is a root mean square. The bias is the part of it that is lost to having few draws.
ERROR, BIAS = "mc_error", "mc_bias"
EXACT = {ERROR: 0.0, BIAS: 0.0}


def with_errors(scores: pd.DataFrame, by_chain: pd.DataFrame, seed: int) -> pd.DataFrame:
    """`scores`, with `mc_error` and `mc_bias` from the predictions that each `chain` makes alone.

    The two are missing in a split that `by_chain` lacks.
    """
    replicated = {
        str(split): [replicates(own, seed) for _, own in rows.groupby("chain")]
        for split, rows in by_chain.groupby("split")
    }
    return with_errors_of(scores, replicated)


def with_errors_of(
    scores: pd.DataFrame, by_split: Mapping[str, Sequence[Replicates]]
) -> pd.DataFrame:
    """As `with_errors`, from each chain's own scores."""
    errors = [
        error_and_bias(row.value, [own[row.category, row.metric] for own in chains], row.metric)
        if len(chains := by_split.get(row.split, ())) > 1
        else (np.nan, np.nan)
        for row in scores.itertuples()
    ]
    return scores.assign(**dict(zip((ERROR, BIAS), np.array(errors).T, strict=True)))


def widen_differences(
    differences: pd.DataFrame, scores: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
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


def error_and_bias(
    together: float, by_chain: Sequence[np.ndarray], metric: str
) -> tuple[float, float]:
    """The Monte Carlo error of a score, and the part of it that is bias.

    `together` is the score of all the draws. Each of two or more chains has its own, on the data
    and then on the same resamples of households.
    """
    alone = np.array(by_chain)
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
