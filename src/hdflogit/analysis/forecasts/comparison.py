"""Sets two dynamic models side by side, household by household."""

import numpy as np
import pandas as pd

from hdflogit.design.packing import training_part
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import household_blocks
from hdflogit.support.grades import worst

PAIR = ["household", "category"]
ROUND_WIDTHS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
MOST_BINS, BINNED_SHARE = 10, 0.97


def accuracy_gain(first: pd.DataFrame, second: pd.DataFrame, width: int | None) -> pd.DataFrame:
    """First minus second in holdout accuracy of household-category pairs, by training purchases.

    The last bin also takes the few pairs that lie beyond it.
    """
    gain = pair_accuracy(first) - pair_accuracy(second)
    purchases = training_purchases(first, gain.index)
    top = int(purchases.quantile(BINNED_SHARE))
    width = width or next((w for w in ROUND_WIDTHS if top < w * MOST_BINS), ROUND_WIDTHS[-1])
    start = (purchases.clip(upper=top) // width * width).rename("purchases_from")
    table = gain.groupby(start).agg(pairs="size", mean="mean", standard_error="sem")
    table.insert(0, "purchases_to", np.append(table.index[:-1] + width - 1, purchases.max()))
    return table.reset_index()


def training_purchases(predictions: pd.DataFrame, pairs: pd.Index) -> pd.Series:
    """How many each of these pairs of a household and a category made."""
    purchases = predictions[predictions["split"] == "train"].groupby(PAIR).size()
    return purchases.reindex(pairs, fill_value=0)


def pair_accuracy(predictions: pd.DataFrame) -> pd.Series:
    """The holdout accuracy of each pair of a household and a category."""
    holdout = predictions[predictions["split"] == "holdout"]
    hits = holdout.assign(hit=holdout["brand"] == holdout["predicted"])
    return hits.groupby(PAIR)["hit"].mean()


def path_correlations(first: StoredFit, second: StoredFit) -> np.ndarray:
    """The correlation over training periods of each posterior mean path under the two fits.

    A household counts in a category only if it bought there in training. Flat paths give NaN.
    """
    design, correlations = first.design, []
    for category, choices in enumerate(training_part(first.every_category(), design)):
        for households in household_blocks(first, category, np.unique(choices.household)):
            a, b = (_mean_shape(fit, category, households) for fit in (first, second))
            norm = np.sqrt((a**2).sum(axis=-1) * (b**2).sum(axis=-1))
            correlations.append(((a * b).sum(axis=-1) / np.where(norm > 0, norm, np.nan)).ravel())
    return np.concatenate(correlations)


def _mean_shape(fit: StoredFit, category: int, households: np.ndarray) -> np.ndarray:
    paths = fit.beta(category, households)[..., : len(fit.design.train_periods)].mean(axis=0)
    return paths - paths.mean(axis=-1, keepdims=True)


def agreement(hdf: StoredFit, gpdh: StoredFit, cml: StoredFit) -> dict[str, float | str | None]:
    """The numbers that the manuscript's text gives; None where one is undefined."""
    correlations = path_correlations(hdf, gpdh)
    defined = correlations[np.isfinite(correlations)]
    fits = {"hdf": hdf, "gpdh": gpdh, "cml": cml}
    means = {name: float(fit.posterior["log_likelihood"].mean()) for name, fit in fits.items()}
    summaries = {"mean": defined, "above_zero": defined > 0, "above_half": defined > 0.5}
    return {
        "paths": len(defined),
        "flat_paths": len(correlations) - len(defined),
        **{f"correlation_{k}": float(v.mean()) if len(v) else None for k, v in summaries.items()},
        **{f"log_likelihood_{name}": value for name, value in means.items()},
        "likelihood_ratio": likelihood_ratio(**means),
        "grade": worst(fit.run["grade"] for fit in fits.values()),
    }


def likelihood_ratio(hdf: float, gpdh: float, cml: float) -> float | None:
    """HDF's share of GPDH's gain over CML. It has no meaning unless GPDH gains."""
    return (1 - hdf / cml) / (1 - gpdh / cml) if gpdh > cml else None
