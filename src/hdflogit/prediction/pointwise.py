"""The log-likelihood of each training choice, for leave-one-out cross-validation."""

import numpy as np
import xarray as xr

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import pieces


def pointwise_log_likelihood(fit: StoredFit) -> xr.Dataset:
    """At the draws that keep household parameters. The order is that of predictions.parquet."""
    parts = []
    for category in range(len(fit.design.categories)):
        choices = fit.choices(category)
        for block in pieces(
            fit, category, choices.take(choices.period < len(fit.design.train_periods))
        ):
            chosen = block.choices.chosen
            of_chosen = block.probability()[:, np.arange(len(chosen)), chosen]
            parts.append(np.log(np.maximum(of_chosen, np.finfo(float).tiny)))
    values = np.hstack(parts).reshape(fit.settings.sampling.chains, len(fit.kept), -1)
    sizes = {"chain": len(values), "occasion": values.shape[2]}
    labels = {"draw": fit.kept} | {name: np.arange(size) for name, size in sizes.items()}
    return xr.Dataset({"chosen": (("chain", "draw", "occasion"), values)}, labels)
