"""Every call of ArviZ, whose interface differs between its major versions."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised R-hat and bulk ESS of [chain, draw, quantity]. One chain has no R-hat."""
    ess = _statistic("ess", draws, method="bulk")
    rhat = _statistic("rhat", draws, method="rank") if len(draws) > 1 else np.full_like(ess, np.nan)
    return rhat, ess


def tail_ess(draws: np.ndarray) -> np.ndarray:
    """The lesser ESS of the 5% and 95% quantiles."""
    return _statistic("ess", draws, method="tail", prob=(0.05, 0.95))


def _statistic(name: str, draws: np.ndarray, **options: Any) -> np.ndarray:
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with warnings.catch_warnings():
        # ArviZ 0.x announces 1.x on import, and a stuck chain's R-hat divides by zero.
        warnings.simplefilter("ignore")
        import arviz

        return getattr(arviz, name)(dataset, **options)["x"].values


def for_arviz(posterior: Path) -> Any:
    """InferenceData before ArviZ 1.0, and a DataTree since. It no longer needs the file."""
    import arviz

    tree = xr.load_datatree(posterior, engine="h5netcdf")
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
