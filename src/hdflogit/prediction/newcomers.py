"""Decides whose coefficients come from the stored fit, and whose are inferred afresh."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.fingerprints import fingerprints, given_covariates
from hdflogit.prediction.updated import Updated
from hdflogit.tables.columns import OCCASION

HOUSEHOLDS_AT_ONCE = 1000

log = logging.getLogger(__name__)


class View(NamedTuple):
    fit: StoredFit
    households: list[str]
    basis: str  # fitted, updated or new


def views(
    fit: StoredFit,
    households: Iterable[str],
    periods: Iterable[int],
    history: pd.DataFrame | None,
    offers: pd.DataFrame | None = None,
) -> Iterator[View]:
    """Covers these households once. `history` is a checked table of purchases.

    One that the fit knows keeps its training purchases, and the history adds to them. One that
    has neither is drawn from the population. The `offers` may give a new one's traits.
    """
    wanted, periods = pd.Index(list(households)).unique().sort_values(), list(periods)
    known = wanted.isin(fit.design.households)
    changed = wanted.isin(() if history is None else history["household"].unique())
    if history is not None and (unused := (~history["household"].isin(wanted)) @ history["chosen"]):
        log.info("%s purchases in the history are of households that were not asked for", unused)
    if (known & ~changed).any():
        yield View(fit.reaching(periods), list(wanted[known & ~changed]), "fitted")
    if blank := (~known & ~changed).sum():
        tastes = (
            "the tastes of those with their traits"
            if fit.design.traits
            else "the population's tastes"
        )
        log.warning("%d new households have no history, so they get %s.", blank, tastes)
    described = pd.concat([pd.DataFrame({"household": wanted[:0]}), history, offers])
    for trait in fit.design.traits if (~known).any() else ():
        if trait.name not in described:
            log.warning(
                "No column '%s' is given, so it counts as missing for new households.", trait.name
            )
    for basis, ids in {"updated": wanted[known & changed], "new": wanted[~known]}.items():
        for start in range(0, len(ids), HOUSEHOLDS_AT_ONCE):
            some = list(ids[start : start + HOUSEHOLDS_AT_ONCE])
            purchases = _purchases(fit, some, history, basis == "updated")
            traits = fit.table if basis == "updated" else described
            yield View(Updated(fit, some, purchases, periods, traits), some, basis)


def _purchases(
    fit: StoredFit, ids: list[str], history: pd.DataFrame | None, known: bool
) -> pd.DataFrame:
    columns = [*OCCASION, "period", "brand", "chosen", *fit.design.covariates]
    if history is None:
        return pd.DataFrame(columns=columns)
    new = history.loc[history["household"].isin(ids), columns]
    if not known:
        return new
    old = fit.table[fit.table["household"].isin(ids)]
    old = old.loc[old["period"].isin(fit.design.train_periods), new.columns].astype(new.dtypes)
    content = ["chosen", *given_covariates(fit.design)]
    repeated = fingerprints(new, content).isin(fingerprints(old, content))
    if count := new.loc[repeated, "chosen"].sum():
        log.info("%d purchases in the history are already in the fit, and count once", count)
    # Two files may number their occasions alike.
    new = new[~repeated].assign(occasion=lambda rows: "new " + rows["occasion"])
    return pd.concat([old.assign(occasion="old " + old["occasion"]), new], ignore_index=True)
