"""What a fit says of its drivers."""

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.inference.diagnostics import pooled_over_categories
from hdflogit.inference.storage.folder import DRIVERS
from hdflogit.inference.storage.stored import StoredFit

COLUMNS = ["category", "term", "driver", "mean", "sd", "lower", "upper"]


def driver_effects(fit: StoredFit) -> pd.DataFrame:
    """The fit's drivers.csv, with each effect set beside its prior. It is empty without drivers."""
    if not (term := fit.model.drivers):
        return pd.DataFrame(columns=COLUMNS)
    _, weights = pooled_over_categories(fit.posterior)
    draws, prior = np.concatenate(fit.posterior["driver_effect"].values), prior_draws(fit.model)
    units = np.outer(weights @ (1 / fit.design.coefficients()["scale"]), 1 / term.scales)
    found = beside_prior(weights @ draws, weights @ prior["driver_effect"], units)
    return fit.result(DRIVERS).assign(**{n: found[n] for n in ("width_over_prior", "verdict")})
