"""Household ids that stand for nobody, as when a till books all sales without a card to one id."""

import numpy as np
import pandas as pd

from hdflogit.formats.scan import literal
from hdflogit.sources.receipts.export import Export
from hdflogit.sources.settings import Source
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

# Real households' counts lie close together even at the top, so shared ids show as a wide gap.
# A narrower one will do below ids that look made up.
WIDE_GAP, NARROW_GAP, MADE_UP = 5, 2, r"0+|9{3,}|-\d+"
# Each store may have an id of its own, but shared ids are still a small part of all.
MOST_SHARED, MOST_SHARED_SHARE = 10, 0.01
FEWEST_OTHERS = 10  # households, without which nothing is known of ordinary ones
FEWEST = {"trips": 30, "lines": 500}  # that a shared id has
_MOST_DESCRIBED = 3


def is_anonymous(household: str, source: Source) -> str:
    """SQL that holds where there is no id, or one that the user says stands for nobody."""
    listed = (f"{household} = {literal(name.strip())}" for name in source.anonymous_ids or ())
    return " OR ".join([f"{household} IS NULL", *listed])


def refuse_shared_ids(export: Export, source: Source) -> None:
    """Unless the user has said which ids are anonymous, refuses those that shop far too much.

    Lines are compared too, since receipts without numbers make one trip of an id's whole day.
    """
    if source.anonymous_ids is not None:
        return
    households = export.db.sql("""
        SELECT household_id, count(DISTINCT receipt) AS trips, sum(rows)::BIGINT AS lines
        FROM baskets WHERE is_shopper AND NOT is_header GROUP BY ALL ORDER BY ALL""").df()
    for unit, fewest in FEWEST.items():
        counts = households.set_index("household_id")[unit]
        counts = counts.sort_values(ascending=False, kind="stable")
        if shared := _above_gap(counts, fewest):
            ids = list(counts.index[:shared])
            described = [f"'{name}' has {counts[name]:,}" for name in ids[:_MOST_DESCRIBED]]
            raise InputError(
                f"{export.path}, column '{export.roles['household']}': {', '.join(described)} "
                f"{unit}, and no other household has over {counts.iloc[shared]:,}. Tills often "
                "book all sales without a card to one id. To leave out such sales, set "
                f"{setting('anonymous_ids', ids)}. To keep every id as a household, set "
                f"{setting('anonymous_ids', [])}."
            )


def _above_gap(counts: pd.Series, fewest: int) -> int:
    """The number of ids above the last telling gap in these counts, which are in falling order."""
    most = max(MOST_SHARED, int(MOST_SHARED_SHARE * len(counts)))
    top = counts.iloc[: max(min(most, len(counts) - FEWEST_OTHERS), 0)]
    gap = np.where(top.index.astype(str).str.fullmatch(MADE_UP), NARROW_GAP, WIDE_GAP)
    below = counts.iloc[1 : len(top) + 1].to_numpy()
    telling = np.flatnonzero((top >= fewest) & (top >= gap * below))
    return int(telling[-1]) + 1 if len(telling) else 0
