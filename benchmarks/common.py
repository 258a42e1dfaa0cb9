"""What benchmarks share: the coding of a simulated panel, and the measure of mixing."""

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


def slow_ess_per_second(fitted: StoredFit) -> float:
    """The PERCENTILE-th bulk ESS of the graded quantities, over the time of the draws alone.

    The chains run side by side, and neither compiling nor the warm-up counts.
    """
    statistics = open_group(fitted.folder / "posterior.nc", "sample_stats")
    seconds = statistics["perf_counter_diff"].sum("draw").max()
    ess = diagnose(fitted.posterior, 0).pooled().ess_bulk
    return float(np.percentile(ess, PERCENTILE) / seconds)
