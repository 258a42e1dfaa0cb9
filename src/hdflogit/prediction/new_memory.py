"""The habit and loyalty with which each household meets the occasions of a new table."""

import logging

import pandas as pd

from hdflogit.design.design import Design
from hdflogit.design.packing import UNSEEN
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.habit import bought_last_time
from hdflogit.panel.loyalty import smoothed_shares
from hdflogit.prediction.fingerprints import fingerprints, given_covariates
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import FIXED, HABIT, LOYALTY, OCCASION, ORDER
from hdflogit.tables.fields.order import OWNER, UNKNOWN_ORDER, implied_order

_KEYS = [*OCCASION, "period"]
# The fingerprints of an occasion's offers, and of those with its choice.
_OFFERS, _PURCHASE = "(offers)", "(purchase)"

log = logging.getLogger(__name__)


def history_with_memory(fit: StoredFit, history: pd.DataFrame, name: str) -> pd.DataFrame:
    """Its purchases follow those of the fitted table, and each other."""
    if not fit.design.memory:
        return history
    lacking = [term for term in fit.design.memory if term not in history]
    if ORDER not in history:
        if (order := implied_order(history)) is None and lacking:
            raise InputError(f"{name}: {UNKNOWN_ORDER}")
        history = history.assign(**{ORDER: history["period"] if order is None else order})
    if not lacking:
        return history
    known = _known(fit, history)
    rows, is_new = _placed(_marked(fit, history), known, _PURCHASE)
    return history.assign(**_remembered(fit.design, lacking, rows, is_new, known))


def offers_with_memory(
    fit: StoredFit, offers: pd.DataFrame, history: pd.DataFrame | None
) -> pd.DataFrame:
    """A household's first new occasion follows its last known purchase, and the rest forecasts.

    With no order, the occasions of one period are one trip. A table that states its habit or its
    loyalty is taken at its word on every occasion, so none of them follows a forecast.
    """
    if not (lacking := [term for term in fit.design.memory if term not in offers]):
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
            "change a fitted occasion instead, keep its %s.",
            f"{len(alike):,}",
            *alike[["occasion", "household"]].iloc[0],
            " and its ".join(f"column '{term}'" for term in lacking),
        )
    offers = offers.assign(**_remembered(fit.design, lacking, rows, is_new, known))
    if len(lacking) < len(fit.design.memory):
        return offers
    trip = new.groupby([*OWNER, "period", ORDER]).ngroup()
    unseen = trip > trip.groupby([new[key] for key in OWNER]).transform("min")
    return offers.assign(**{UNSEEN: unseen.reindex(offers.index, fill_value=False)})


def _known(fit: StoredFit, table: pd.DataFrame) -> pd.DataFrame:
    """The fitted occasions of the table's households."""
    return _marked(fit, fit.table[fit.table["household"].isin(table["household"])])


def _marked(fit: StoredFit, table: pd.DataFrame) -> pd.DataFrame:
    offered = given_covariates(fit.design)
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


def _remembered(
    design: Design, terms: list[str], rows: pd.DataFrame, is_new: pd.Series, known: pd.DataFrame
) -> dict[str, pd.Series]:
    """The rows' columns for those terms of the memory, and the order that they rest on."""
    both = pd.concat([rows.assign(chosen=rows["chosen"] * is_new), known], ignore_index=True)
    columns = {}
    if HABIT in terms:
        columns[HABIT] = bought_last_time(both)
    if design.loyalty is not None and LOYALTY in terms:
        # Offers may hold alternatives that the fit never met, to which nobody is loyal yet.
        unmet = dict.fromkeys(rows["brand"].unique(), 0.0)
        initial = {name: unmet | shares for name, shares in design.initial_loyalty.items()}
        columns[LOYALTY] = smoothed_shares(both, design.loyalty, initial)
    found = {term: pd.Series(values[: len(rows)], rows.index) for term, values in columns.items()}
    return found | {ORDER: rows[ORDER]}
