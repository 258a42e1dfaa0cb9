"""R-hat, effective sample size and the convergence grade. The only module that calls ArviZ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.inference.arviz_calls import rhat_and_ess
from hdflogit.support.grades import (
    CONVERGED_ESS,
    CONVERGED_RHAT,
    GRADES,
    USABLE_ESS,
    USABLE_RHAT,
    USABLE_SHARE,
)
from hdflogit.support.intervals import interval
from hdflogit.support.settings import Sampling

VALUES_PER_BLOCK = 2**21  # draws are read in blocks, so that memory does not grow with them
GLANCE_SPACING = 7


class Diagnosis(NamedTuple):
    rhat: dict[str, np.ndarray]  # by group of quantities
    ess: dict[str, np.ndarray]
    divergences: int

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "quantity": name,
                "count": len(ess),
                "rhat_max": self.rhat[name].max(),
                "ess_bulk_min": ess.min(),
                "ess_bulk_median": np.median(ess),
                "share_usable": np.mean((self.rhat[name] <= USABLE_RHAT) & (ess >= USABLE_ESS)),
            }
            for name, ess in self.ess.items()
        )

    @property
    def grade(self) -> str:
        rhat, ess = self.pooled()
        if not self.divergences and np.all((rhat <= CONVERGED_RHAT) & (ess >= CONVERGED_ESS)):
            return "converged"
        return "usable" if self._share_usable() >= USABLE_SHARE else "rough"

    def merit(self) -> tuple[int, float]:
        return GRADES.index(self.grade), self._share_usable()

    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        return np.concatenate([*self.rhat.values()]), np.concatenate([*self.ess.values()])

    def describe(self) -> str:
        rhat, ess = self.pooled()
        return (
            f"R-hat up to {rhat.max():.3f}, ESS from {ess.min():.0f} with median "
            f"{np.median(ess):.0f}; {self._share_usable():.1%} of {len(ess):,} quantities usable"
        )

    def advice(self, sampling: Sampling) -> str | None:
        """For a rough fit: what is slow, and what to do."""
        if self.grade != "rough":
            return None
        if sampling.chains < 2:
            return "One chain cannot be checked against another. Fit again with two or more."
        slow = self.table.query("share_usable < 1").nsmallest(3, "share_usable")
        names = ", ".join(
            f"{row.quantity} ({row.share_usable:.0%} usable, R-hat up to {row.rhat_max:.2f}, "
            f"ESS from {row.ess_bulk_min:.0f})"
            for row in slow.itertuples()
        )
        return (
            f"Slowest to mix: {names}. Ask for more than {sampling.draws:,} draws, or sample until "
            "usable. If R-hat then stays high, the chains disagree: lengthen the warm-up, or "
            "fit fewer factors."
        )

    def _share_usable(self) -> float:
        rhat, ess = self.pooled()
        return float(np.mean((rhat <= USABLE_RHAT) & (ess >= USABLE_ESS)))


def diagnose(posterior: xr.Dataset, divergences: int, glance: bool = False) -> Diagnosis:
    """A `glance` takes a spaced sample of the quantities, which is quicker."""
    rhat, ess = {}, {}
    for name, graded in _graded(posterior).items():
        if glance:
            graded &= (graded.cumsum().reshape(graded.shape) - 1) % GLANCE_SPACING == 0
        pairs = [
            rhat_and_ess(draws[:, :, graded[rows]])
            for rows, draws in _blocks(posterior[name])
            if graded[rows].any()
        ]
        group = name.removesuffix("_cell")
        rhat[group], ess[group] = map(np.concatenate, zip(*pairs, strict=True))
    return Diagnosis(rhat, ess, divergences)


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """Each coefficient's population mean over the training periods."""
    blocks = [
        draws.reshape(*draws.shape[:3], -1).mean(axis=3)
        for _, draws in _blocks(posterior["population"])
    ]
    draws = np.concatenate(blocks, axis=2)
    pooled = draws.reshape(-1, draws.shape[-1])
    rhat, ess = rhat_and_ess(draws)
    return pd.DataFrame(
        {
            "category": posterior["category"].values,
            "term": posterior["term"].values,
            "mean": pooled.mean(axis=0),
            "sd": pooled.std(axis=0, ddof=1),
            **interval(pooled),
            "rhat": rhat,
            "ess_bulk": ess,
        }
    )


def _graded(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Marks what we report and a swap of factor labels leaves alone."""
    category = posterior["category"].values
    above_diagonal = np.triu(np.ones((len(category),) * 2, bool), 1)
    graded = {}
    for name in sorted(map(str, posterior.data_vars), key=str.casefold):
        if name == "Lambda_omega_category":  # zero between categories, by construction
            graded[name] = above_diagonal & (category[:, None] == category)
        elif name.startswith("Lambda_"):
            graded[name] = above_diagonal.copy()
        elif name.startswith("tau_") or name in ("population", "log_likelihood", "beta_cell"):
            graded[name] = np.ones(posterior[name].shape[2:] or 1, bool)
    return {name: marks for name, marks in graded.items() if marks.any()}


def _blocks(variable: xr.DataArray) -> Iterator[tuple[slice, np.ndarray]]:
    """Slices of the dimension after the draws, with their values."""
    if variable.ndim == 2:
        yield slice(None), variable.values[..., None]
        return
    step = max(1, VALUES_PER_BLOCK * variable.shape[2] // variable.size)
    for start in range(0, variable.shape[2], step):
        yield slice(start, start + step), variable[:, :, start : start + step].values
