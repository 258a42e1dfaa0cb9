"""Keeps the households that stayed in the panel from start to end."""

import hashlib
import logging

import pandas as pd

from hdflogit.panel.rules import Activity
from hdflogit.support.ledger import Ledger


def keep_active(purchases: pd.DataFrame, rule: Activity, ledger: Ledger) -> pd.DataFrame:
    """Any brand counts as activity, so who stays does not depend on which brands they chose."""
    kept = purchases
    for name, inside in _windows(purchases, rule).items():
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


def holdout_effect(purchases: pd.DataFrame, rule: Activity) -> dict[str, float]:
    """What it does to the panel that the last window includes the holdout, before any sample.

    `households` pass the rule, of whom `only_by_holdout` have no purchase in the training part of
    that window. A window that ended with training would keep `households_without`. The `purchases`
    of each panel are its mean number of receipt lines a household in the holdout.
    """
    training, household = purchases["training"], purchases["household"]
    first, last = _windows(purchases, rule.model_copy(update={"include_holdout": True})).values()
    _, earlier = _windows(purchases, rule.model_copy(update={"include_holdout": False})).values()
    kept, without = (set(household[first]) & set(household[end]) for end in (last, earlier))
    return {
        "households": len(kept),
        "only_by_holdout": len(kept - set(household[last & training])),
        "households_without": len(without),
        "purchases": int(household[~training].isin(kept).sum()) / max(len(kept), 1),
        "purchases_without": int(household[~training].isin(without).sum()) / max(len(without), 1),
    }


def _windows(purchases: pd.DataFrame, rule: Activity) -> dict[str, pd.Series]:
    """By name, which purchases lie in the first window and in the last.

    Purchases in the holdout count only on request, since a panel that was chosen by them buys more
    there than its training would lead anyone to expect.
    """
    period = purchases["period"]
    counted = purchases["training"] | rule.include_holdout
    last = f"last {rule.last_periods}" + ("" if rule.include_holdout else " training")
    return {
        f"first {rule.first_periods}": counted & (period < period.min() + rule.first_periods),
        last: counted & (period > period[counted].max() - rule.last_periods),
    }


def stable_hash(text: str) -> int:
    """The same on every machine and in every run, unlike `hash`."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])
