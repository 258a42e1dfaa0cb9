"""What benchmarks share: the coding of a simulated panel, and the measure of mixing."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.inference.diagnostics import diagnose
from hdflogit.inference.storage.stored import StoredFit, open_group
from hdflogit.simulate.markets import REFERENCE
from hdflogit.support.settings import Coding

HOLDOUT = 4
PERCENTILE = 5
# Prefixes of the sites that a swap of factor labels leaves alone.
COMPARED = ("population", "beta_cell", "tau_", "Lambda_")


def as_simulated(table: pd.DataFrame) -> Coding:
    """With another reference brand, the truth is not an HDF model."""
    return Coding(reference_brands=dict.fromkeys(table["category"].unique(), REFERENCE))


class Mixing(NamedTuple):
    slow_ess: float  # the PERCENTILE-th over the graded quantities
    median_ess: float
    seconds: float
    gradients: float  # leapfrog steps, summed over the chains

    @property
    def speed(self) -> float:
        return self.slow_ess / self.seconds

    def __str__(self) -> str:
        return (
            f"ESS {self.slow_ess:.0f} (median {self.median_ess:.0f}) in {self.seconds:.0f} s = "
            f"{self.speed:.4f} a second; {self.gradients:,.0f} gradients"
        )


def mixing(fitted: StoredFit) -> Mixing:
    """Times the draws alone, with the chains side by side: no compiling and no warm-up."""
    statistics = open_group(fitted.folder / "posterior.nc", "sample_stats")
    steps = [own.sum() for name, own in statistics.items() if str(name).endswith("n_steps")]
    seconds = statistics["perf_counter_diff"].sum("draw").max()
    slow, median = slow_and_median_ess(fitted.posterior)
    return Mixing(slow, median, float(seconds), float(sum(steps)))


def slow_and_median_ess(posterior: Any) -> np.ndarray:
    return np.percentile(diagnose(posterior, 0).pooled().ess_bulk, [PERCENTILE, 50])
