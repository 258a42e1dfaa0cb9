"""What a fit says of its drivers."""

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.analysis.estimates import chains_of
from hdflogit.inference.diagnostics import pooled_over_categories
from hdflogit.inference.storage.folder import DRIVERS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.intervals import CANNOT_TELL, CLEAR

KEYS = ["category", "term", "driver"]
COLUMNS = [*KEYS, "mean", "sd", "lower", "upper"]


def driver_effects(fit: StoredFit) -> pd.DataFrame:
    """The fit's drivers.csv, with each effect set beside its prior. It is empty without drivers."""
    if not fit.model.drivers:
        return pd.DataFrame(columns=COLUMNS)
    found = _beside_prior(fit, None)
    return fit.result(DRIVERS).assign(**{n: found[n] for n in ("width_over_prior", "verdict")})


def driver_findings(fit: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """The drivers' effects on tastes beside the placebo's. Intervals include Monte Carlo error.

    An effect is not clear if the placebo, in which nothing depends on time, shows it too.
    """
    if not fit.model.drivers:
        return pd.DataFrame(columns=COLUMNS)
    table, floor = (_with_monte_carlo_error(each) for each in (fit, placebo))
    names = {"mean": "placebo", **{n: f"placebo_{n}" for n in ("lower", "upper", "verdict")}}
    table = table.merge(floor[[*KEYS, *names]].rename(columns=names), "left", KEYS)
    is_shared = (table["placebo_verdict"] == CLEAR) & (table["mean"] * table["placebo"] > 0)
    verdict = table["verdict"].mask(is_shared & (table["verdict"] == CLEAR), CANNOT_TELL)
    return table.assign(verdict=verdict)[~table["term"].isin(fit.design.from_purchases)]


def _with_monte_carlo_error(fit: StoredFit) -> pd.DataFrame:
    found = _beside_prior(fit, chains_of(fit))
    judged = ("lower", "upper", "width_over_prior", "verdict")
    return fit.result(DRIVERS).assign(**{name: found[name] for name in judged})


def _beside_prior(fit: StoredFit, chains: int | None) -> dict[str, np.ndarray]:
    assert fit.model.drivers
    _, weights = pooled_over_categories(fit.posterior)
    draws, prior = np.concatenate(fit.posterior["driver_effect"].values), prior_draws(fit.model)
    scales = fit.design.coefficients()["scale"]
    units = np.outer(weights @ (1 / scales), 1 / fit.model.drivers.scales)
    return beside_prior(weights @ draws, weights @ prior["driver_effect"], units, chains=chains)
