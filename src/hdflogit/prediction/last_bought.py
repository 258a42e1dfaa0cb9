"""What each household of a new table bought last, for a fit with habit."""

import logging

import pandas as pd

from hdflogit.design.packing import UNSEEN
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.habit import bought_last_time
from hdflogit.prediction.fingerprints import fingerprints
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import FIXED, HABIT, OCCASION, ORDER, RESIDUAL
from hdflogit.tables.order import OWNER, UNKNOWN_ORDER, implied_order

_KEYS = [*OCCASION, "period"]
# The fingerprints of an occasion's offers, and of those with its choice.
_OFFERS, _PURCHASE = "(offers)", "(purchase)"

log = logging.getLogger(__name__)


def history_with_habit(fit: StoredFit, history: pd.DataFrame, name: str) -> pd.DataFrame:
    """Its purchases follow those of the fitted table, and each other."""
    if not fit.design.habit:
        return history
    if ORDER not in history:
        if (order := implied_order(history)) is None and HABIT not in history:
            raise InputError(f"{name}: {UNKNOWN_ORDER}")
        history = history.assign(**{ORDER: history["period"] if order is None else order})
    if HABIT in history:
        return history
    known = _known(fit, history)
    rows, is_new = _placed(_marked(fit, history), known, _PURCHASE)
    return history.assign(**{HABIT: _habit(rows, is_new, known), ORDER: rows[ORDER]})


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
    known = _known(fit, offers)
    if history is not None:
        purchases, is_new = _placed(_marked(fit, history), known, _PURCHASE)
        known = pd.concat([known, purchases[is_new]], ignore_index=True)
    rows, is_new = _placed(_marked(fit, offers.assign(chosen=0)), known, _OFFERS)
    new = rows[is_new]
    if len(alike := new[_KEYS].drop_duplicates().merge(known[_KEYS].drop_duplicates())):
        log.warning(
            "%s occasions have the id and period of a known one, such as '%s' of household '%s', "
            "but other offers. They are taken as new, and follow the last known purchase. To "
            "change a fitted occasion instead, keep its column 'habit'.",
            f"{len(alike):,}",
            *alike[["occasion", "household"]].iloc[0],
        )
    trip = new.groupby([*OWNER, "period", ORDER]).ngroup()
    unseen = trip > trip.groupby([new[key] for key in OWNER]).transform("min")
    columns = {HABIT: _habit(rows, is_new, known), ORDER: rows[ORDER]}
    return offers.assign(**columns, **{UNSEEN: unseen.reindex(offers.index, fill_value=False)})


def _known(fit: StoredFit, table: pd.DataFrame) -> pd.DataFrame:
    """The fitted occasions of the table's households."""
    return _marked(fit, fit.table[fit.table["household"].isin(table["household"])])


def _marked(fit: StoredFit, table: pd.DataFrame) -> pd.DataFrame:
    offered = [name for name in fit.design.covariates if name not in (HABIT, RESIDUAL)]
    marks = {
        _OFFERS: fingerprints(table, offered),
        _PURCHASE: fingerprints(table, [*offered, "chosen"]),
    }
    return table[[*FIXED, ORDER]].assign(**marks)


def _placed(rows: pd.DataFrame, known: pd.DataFrame, mark: str) -> tuple[pd.DataFrame, pd.Series]:
    """The rows in one order with the known ones, and which are new. A known one keeps its place."""
    places = rows[mark].map(known.drop_duplicates(mark, keep="last").set_index(mark)[ORDER])
    later = rows[ORDER].rank(method="dense") + (known[ORDER].max() if len(known) else 0)
    return rows.assign(**{ORDER: places.fillna(later).astype("int64")}), places.isna()


def _habit(rows: pd.DataFrame, is_new: pd.Series, known: pd.DataFrame) -> pd.Series:
    both = pd.concat([rows.assign(chosen=rows["chosen"] * is_new), known], ignore_index=True)
    return pd.Series(bought_last_time(both)[: len(rows)], rows.index)
