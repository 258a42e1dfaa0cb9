"""Adds to each offer the share of its brand that was on display, and in the store's mailer."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hdflogit.formats.scan import file_literal
from hdflogit.panel.offers import fold_of, sales_weight
from hdflogit.panel.rules import OfferRules
from hdflogit.panel.store_offers import weight_sql, weighted_mean
from hdflogit.support.database import scratch_database
from hdflogit.tables.columns import MERCHANDISING, NO_PURCHASE

BRAND, SHELF = ["category", "brand"], ["store", "week"]


def with_merchandising(
    table: pd.DataFrame,
    purchases: pd.DataFrame,
    prices: Path,
    listed: pd.DataFrame,
    rules: OfferRules,
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The table with each kind that the source records, and the share of offers that it fills in.

    `listed` names promoted products alone. Without it, the flags in the store `prices` serve.
    """
    trips = purchases.drop_duplicates(["household", "trip"])[["household", "trip", *SHELF]]
    sold = table[table["brand"] != NO_PURCHASE]
    offers = sold[["household", *BRAND]].assign(trip=sold["occasion"].str.rsplit("-", n=1).str[0])
    offers = offers.join(trips.set_index(["household", "trip"]), on=["household", "trip"])
    offers["fold"] = fold_of(offers["household"], rules.folds)
    filled = {}
    for kind, found in merchandising_of(offers, purchases, prices, listed, rules).items():
        table = table.assign(**{kind: found["share"].reindex(table.index, fill_value=0.0)})
        filled[kind] = float(found["filled"].mean())
    return table, filled


def merchandising_of(
    offers: pd.DataFrame,
    purchases: pd.DataFrame,
    prices: Path,
    listed: pd.DataFrame,
    rules: OfferRules,
) -> dict[str, pd.DataFrame]:
    """By kind, the `share` and `filled` of `offers`: `category, brand, store, week, fold`."""
    training, found = purchases[purchases["training"]], {}
    if not len(listed):  # a store's own flags are the same for every fold
        offers = offers.assign(fold=0)
    for kind in MERCHANDISING:
        by_brand = (
            _listed_shares(listed, kind, training, offers, rules)
            if len(listed)
            else _store_shares(prices, kind, offers, rules)
        )
        if any(shares.any(axis=None) for shares in by_brand.values()):
            found[kind] = pd.concat(
                _look_up(by_brand[brand], rows, training["week"].max())
                for brand, rows in offers.groupby(BRAND)
            )
    return found


def _listed_shares(
    listed: pd.DataFrame, kind: str, training: pd.DataFrame, offers: pd.DataFrame, rules: OfferRules
) -> dict[tuple, pd.DataFrame]:
    """By brand, [known store and week, fold]. Products weigh as in other folds' training sales.

    A week's own sales would not do: they rise with its displays, and hold the very choice.
    """
    weeks = pd.date_range(listed["week"].min(), listed["week"].max(), freq="7D")
    shelves = pd.MultiIndex.from_product([sorted(listed["store"].unique()), weeks], names=SHELF)
    sales = training.assign(
        fold=fold_of(training["household"], rules.folds), weight=sales_weight(training, rules)
    )
    promoted = listed.loc[
        listed[kind].fillna(False).astype(bool), [*SHELF, "product"]
    ].drop_duplicates()
    shares = {}
    for brand, lines in sales.merge(offers[BRAND].drop_duplicates()).groupby(BRAND):
        by_fold = lines.pivot_table("weight", "product", "fold", aggfunc="sum", fill_value=0)
        by_fold = by_fold.reindex(columns=range(rules.folds), fill_value=0)
        others = by_fold.to_numpy() @ (1 - np.eye(rules.folds))
        rows = promoted[promoted["product"].isin(by_fold.index)]
        places = shelves.get_indexer(pd.MultiIndex.from_frame(rows[SHELF]))
        flags = csr_array(
            (np.ones(len(rows)), (places, by_fold.index.get_indexer(rows["product"]))),
            (len(shelves), len(by_fold)),
        )
        shares[brand] = (pd.DataFrame(flags @ others, shelves) / others.sum(axis=0)).fillna(0)
    return shares


def _store_shares(
    prices: Path, kind: str, offers: pd.DataFrame, rules: OfferRules
) -> dict[tuple, pd.DataFrame]:
    """By brand, [known store and week, 1]. Products weigh by that week's sales."""
    with scratch_database(prices, threads=1) as (db, _):
        db.register("top", offers[BRAND].drop_duplicates())
        found = db.sql(f"""
            SELECT category, brand, store, week, {weighted_mean("share")} FROM (
                SELECT *, {kind}::INTEGER AS share, {weight_sql(rules)} AS weight
                FROM read_parquet({file_literal(prices)}) SEMI JOIN top USING (category, brand)
                WHERE {kind} NOTNULL)
            GROUP BY ALL ORDER BY ALL""").df()
    shares = {}
    for brand in offers.groupby(BRAND).groups:
        known = found[found["category"] == brand[0]].set_index(SHELF)
        of_brand = known.loc[known["brand"] == brand[1], ["share"]]
        shares[brand] = of_brand.reindex(known.index.unique(), fill_value=0.0)
    return shares


def _look_up(shares: pd.DataFrame, offers: pd.DataFrame, last_week: pd.Timestamp) -> pd.DataFrame:
    """An unknown store takes that week's mean, and an unknown week the mean in training."""
    weekly = shares.groupby("week").mean()
    usual = weekly[weekly.index <= last_week].mean().fillna(0)
    of_shelf = shares.reindex(pd.MultiIndex.from_frame(offers[SHELF])).reset_index(drop=True)
    whole = of_shelf.fillna(weekly.reindex(offers["week"]).reset_index(drop=True)).fillna(usual)
    share = whole.to_numpy()[np.arange(len(offers)), offers["fold"]].round(10)
    return pd.DataFrame({"share": share, "filled": of_shelf.iloc[:, 0].isna().array}, offers.index)
