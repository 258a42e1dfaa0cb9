"""Keeps the households that stayed in the panel from start to end."""

import hashlib
import logging

import pandas as pd

from hdflogit.panel.rules import Activity
from hdflogit.support.ledger import Ledger


def keep_active(purchases: pd.DataFrame, rule: Activity, ledger: Ledger) -> pd.DataFrame:
    """Any brand counts as activity, so who stays does not depend on which brands they chose."""
    period = purchases["period"]
    windows = {
        f"first {rule.first_periods}": period < period.min() + rule.first_periods,
        f"last {rule.last_periods}": period > period.max() - rule.last_periods,
    }
    kept = purchases
    for name, inside in windows.items():
        active = kept["household"].isin(purchases.loc[inside, "household"])
        kept = ledger.keep(kept, active, f"Household bought nothing in the {name} periods")
    before, after = (rows["household"].nunique() for rows in (purchases, kept))
    if after < before / 2:
        logging.getLogger(__name__).warning(
            "Only %s of %s households bought in both the first %d and the last %d periods, and the "
            "study keeps only those, who are its heavier buyers. To keep more, raise "
            "activity.first_periods and activity.last_periods, or add categories.",
            *(f"{after:,}", f"{before:,}", rule.first_periods, rule.last_periods),
        )
    if rule.max_households is not None:
        sample = sorted(kept["household"].unique(), key=stable_hash)[: rule.max_households]
        reason = f"Household outside the sample of {rule.max_households}"
        kept = ledger.keep(kept, kept["household"].isin(sample), reason)
    return kept


def stable_hash(text: str) -> int:
    """The same on every machine and in every run, unlike `hash`."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])
