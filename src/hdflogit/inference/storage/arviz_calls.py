"""Every call of ArviZ, whose interface differs between its major versions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def for_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """InferenceData before ArviZ 1.0, and a DataTree since."""
    import arviz

    tree = xr.DataTree.from_dict(dict(groups))
    if arviz.__version__.startswith("0."):
        return arviz.from_datatree(tree)
    # Its summary fails on a coordinate that only some variables have.
    for name in {"prior", "posterior"} & set(groups):
        labels = [label for label in groups[name].coords if label not in groups[name].dims]
        tree[name] = xr.DataTree(groups[name].drop_vars(labels))
        if name == "posterior":
            tree["constant_data"] = xr.DataTree(groups[name].reset_coords()[labels])
    return tree


def prior_sensitivity(draws: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """The power-scaling diagnostic of each of [chain, draw, quantity], given [chain, draw]."""
    import arviz

    runs = {"chain": np.arange(len(draws)), "draw": np.arange(draws.shape[1])}
    groups: dict[str, Any] = {
        "posterior": xr.Dataset({"value": ((*runs, "quantity"), draws)}, runs),
        "log_prior": xr.Dataset({"prior": (tuple(runs), log_prior)}, runs),
    }
    if arviz.__version__.startswith("0."):
        return arviz.psens(arviz.InferenceData(**groups), component="prior")["value"].values
    from arviz_stats import psense

    return psense(xr.DataTree.from_dict(groups), group="prior")["value"].values


def smoothed_weights(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed importance weights [draw] that sum to 1, and their tail's shape k."""
    import arviz

    if arviz.__version__.startswith("0."):
        smoothed, shape = arviz.psislw(log_weights)
    else:
        from arviz_stats.base import array_stats

        smoothed, shape = array_stats.psislw(-log_weights)  # it expects log-likelihoods
    weights = np.exp(smoothed - smoothed.max())
    return weights / weights.sum(), float(shape)
