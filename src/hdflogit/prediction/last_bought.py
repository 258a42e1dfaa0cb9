"""What each household of a new table bought last, for a fit with habit."""

import pandas as pd

from hdflogit.inference.stored import StoredFit
from hdflogit.panel.habit import bought_last_time
from hdflogit.panel.packing import UNSEEN
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import FIXED, HABIT, OCCASION, ORDER
from hdflogit.tables.order import OWNER, UNKNOWN_ORDER, implied_order

_KEYS = [*OCCASION, "period"]


def history_with_habit(fit: StoredFit, history: pd.DataFrame, name: str) -> pd.DataFrame:
    """Its purchases follow those of the fitted table, and each other."""
    if not fit.design.habit:
        return history
    if ORDER not in history:
        if (order := implied_order(history)) is None and HABIT not in history:
            raise InputError(f"{name}: {UNKNOWN_ORDER}")
        history = history.assign(**{ORDER: history["period"] if order is None else order})
    return history if HABIT in history else _following(fit.table, history)[0]


def offers_with_habit(
    fit: StoredFit, offers: pd.DataFrame, history: pd.DataFrame | None
) -> pd.DataFrame:
    """A household's first new occasion follows its last known purchase, and the rest forecasts.

    With no order, the occasions of one period are one trip.
    """
    if not fit.design.habit or HABIT in offers:
        return offers
    if ORDER not in offers:
        order = implied_order(offers)
        offers = offers.assign(**{ORDER: offers["period"] if order is None else order})
    known = fit.table if history is None else _following(fit.table, history)[1]
    offers = _following(known, offers, reveals=False)[0]
    new = offers[~_among(offers, known)]
    trip = new.groupby([*OWNER, "period", ORDER]).ngroup()
    unseen = trip > trip.groupby([new[key] for key in OWNER]).transform("min")
    return offers.assign(**{UNSEEN: unseen.reindex(offers.index, fill_value=False)})


def _following(
    known: pd.DataFrame, table: pd.DataFrame, reveals: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with its habit, and all purchases in order. A known occasion keeps its place."""
    known = known.loc[known["household"].isin(table["household"]), [*FIXED, ORDER]]
    rows = table.reindex(columns=[*FIXED, ORDER], fill_value=0)
    places = known.drop_duplicates(_KEYS).set_index(_KEYS)[ORDER].rename("(known)")
    later = rows[ORDER].rank(method="dense") + (known[ORDER].max() if len(known) else 0)
    rows[ORDER] = rows.join(places, on=_KEYS)["(known)"].fillna(later).astype("int64")
    rows["chosen"] *= reveals & ~_among(rows, known)
    both = pd.concat([rows, known], ignore_index=True)
    habit = bought_last_time(both)[: len(rows)]
    return table.assign(**{HABIT: habit, ORDER: rows[ORDER]}), both


def _among(rows: pd.DataFrame, known: pd.DataFrame) -> pd.Series:
    found = pd.MultiIndex.from_frame(rows[_KEYS]).isin(pd.MultiIndex.from_frame(known[_KEYS]))
    return pd.Series(found, rows.index)
