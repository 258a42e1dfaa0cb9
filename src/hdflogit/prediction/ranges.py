"""Notices offers that are far from any that a fit has seen, as after a change of unit."""

import logging

import pandas as pd

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.fingerprints import given_covariates
from hdflogit.tables.columns import NO_PURCHASE

SMALLEST_SHARE = 0.2  # of the least fitted value, where all are positive

log = logging.getLogger(__name__)


def warn_of_far_offers(fit: StoredFit, offers: pd.DataFrame, name: str) -> None:
    """Far is beyond the fitted range by more than its width."""
    covariates = [n for n in given_covariates(fit.design) if n not in fit.design.levels]
    fitted, given = (t[t["brand"] != NO_PURCHASE].groupby("category") for t in (fit.table, offers))
    for category, rows in given:
        seen = fitted.get_group(category)
        for covariate in covariates:
            low, high = seen[covariate].min(), seen[covariate].max()
            least = max(2 * low - high, SMALLEST_SHARE * low) if low > 0 else 2 * low - high
            far = rows[~rows[covariate].between(least, 2 * high - low)]
            if len(far):
                log.warning(
                    "%s: in '%s', %s is far outside the fitted range, %.4g to %.4g, on %s of %s "
                    "rows, such as %.4g in occasion '%s' of household '%s'. Check its unit.",
                    *(name, category, covariate, low, high, f"{len(far):,}", f"{len(rows):,}"),
                    *far[[covariate, "occasion", "household"]].iloc[0],
                )
