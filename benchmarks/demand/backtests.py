"""Backtests 24 categories of the Complete Journey, beside three simpler forecasts.

They are the categories of goods with the most purchases, among those in which the five largest
brands make 70% of the purchases. Those of odd rank served to build the forecast, and those of even
rank are reported. Each is cut after weeks 26 and 39, and gets a short fit of CML, which is kept.
The next 12 weeks are then forecast at their actual offers. It needs scikit-learn:

    python -m benchmarks.demand.backtests --out results/backtests
"""

import argparse
import logging
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import PoissonRegressor

import hdflogit
from hdflogit.decisions.holdout import scores
from hdflogit.demand.verdict import AGREE, verdicts
from hdflogit.demand.weekly import weekly_sales
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.intervals import REPLICATES, interval

CUTS, WEEKS, CATEGORIES, LARGEST_BRANDS, LEAST_SHARE = (26, 39), 12, 24, 5, 0.7
FIRST_DAY = pd.Timestamp("2017-01-02")
OPTIONS: dict[str, Any] = {
    "period_unit": "week",
    "holdout": WEEKS,
    "signs": {"price": "negative"},
    "warmup": 60,
    "draws": 50,
    "max_tree_depth": 4,
}
METHODS = ["units", "naive_units", "poisson", "trees"]
BRAND = ["cut", "category", "brand"]


def ranked(receipts: pd.DataFrame, products: pd.DataFrame) -> list[str]:
    lines = receipts[(receipts["spend"] > 0) & (receipts["units"] > 0)].merge(products)
    lines = lines[lines["category"] != "Coupon/misc items"]
    shares = lines.groupby("category")["brand"].value_counts(normalize=True).groupby("category")
    largest = shares.apply(lambda of_brands: of_brands.iloc[:LARGEST_BRANDS].sum())
    by_size = lines["category"].value_counts().index
    return [name for name in by_size if largest[name] >= LEAST_SHARE][:CATEGORIES]


def fit_until(trips: pd.DataFrame, cut: int, folder: Path) -> None:
    """Of the households that had bought by the cut, as those of a user's fit then would be."""
    week = (trips["date"] - FIRST_DAY).dt.days // 7 + 1
    buyers = trips.loc[(week <= cut) & (trips["chosen"] == 1), "household"]
    table = trips[(week <= cut + WEEKS) & trips["household"].isin(buyers)]
    hdflogit.fit(table, "cml", folder=folder, **OPTIONS)


def weeks_of(folder: Path) -> pd.DataFrame:
    """Every week's units and offers by brand, with the backtest's columns in the held-out ones."""
    fit, stored = hdflogit.load(folder), StoredFit(folder)
    weeks = weekly_sales(stored)
    weeks["period"] = weeks["week"].rank(method="dense").astype(int) + stored.design.periods[0] - 1
    promo = fit.table.groupby(["brand", "period"], as_index=False)[["price"]].mean()
    if "promo" in fit.table:
        promo["promo"] = fit.table.groupby(["brand", "period"])["promo"].mean().to_numpy()
    table = weeks.merge(promo.drop(columns="price"), "left").merge(fit.backtest(), "left")
    known = table[table["training"]].groupby("brand")
    table["own"] = np.log(table["price"] / table["brand"].map(known["price"].mean()))
    table["usual"] = table["brand"].map(known["observed"].mean())
    table["recent"] = table["brand"].map(known["observed"].apply(lambda u: u[-WEEKS:].mean()))
    others = [
        part.groupby(table["week"]).transform("sum") - part
        for part in (table["own"] * table["usual"], table["usual"])
    ]
    table["rivals"] = (others[0] / others[1]).fillna(0)
    return table[table["usual"] > 0].assign(receipts=verdicts(stored)[table["category"][0]])


def poisson(rows: pd.DataFrame) -> pd.Series:
    """One brand's regression of its weekly units on its own and its rivals' log prices."""
    known, x = rows["training"], rows[["own", "rivals"]]
    model = PoissonRegressor(alpha=1e-4).fit(x[known], (rows["observed"] / rows["usual"])[known])
    return model.predict(x) * rows["usual"]


def boosted(table: pd.DataFrame) -> pd.Series:
    """Of all brands' units over their usual ones. The last training weeks choose its length."""
    x = table[["own", "rivals", "promo", "period"]].assign(
        category=table.groupby("category").ngroup(), brand=table.groupby(BRAND).ngroup()
    )
    y, known = table["observed"] / table["usual"], table["training"]

    def fitted(rows: pd.Series, trees: int) -> HistGradientBoostingRegressor:
        model = HistGradientBoostingRegressor(
            loss="poisson",
            learning_rate=0.03,
            max_iter=trees,
            max_depth=4,
            categorical_features=["category", "brand"],
        )
        return model.fit(x[rows], y[rows], table["usual"][rows])

    late = known & (table["period"] > table["period"][known].max() - 8)
    stages = fitted(known & ~late, 500).staged_predict(x[late])
    trees = 1 + int(np.argmin([(y[late] - stage).abs() @ table["usual"][late] for stage in stages]))
    return fitted(known, trees).predict(x) * table["usual"]


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """Summed misses over all units, as a mean over the categories, which the bootstrap draws."""
    misses = rows[METHODS].sub(rows["observed_units"], axis=0).abs().groupby(rows["category"]).sum()
    errors = misses.div(rows.groupby("category")["observed_units"].sum(), axis=0)
    excess = errors.sub(errors["units"], axis=0).to_numpy()
    drawn = np.random.default_rng(0).choice(excess, (REPLICATES, len(excess))).mean(axis=1)
    return pd.DataFrame(
        {"error": errors.mean(), "less ours": excess.mean(axis=0)} | interval(drawn)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--build", action="store_true", help="take the categories of odd rank")
    parser.add_argument("--cuts", type=int, nargs="+", default=CUTS)
    parser.add_argument("--sample", type=float, help="the share of households to read")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # the fits are rough, and most receipts are of other things
    warnings.simplefilter("ignore", UserWarning)
    receipts, products = hdflogit.example_receipts()
    tables, totals, trips = [], [], {}
    for name, cut in product(ranked(receipts, products)[not arguments.build :: 2], arguments.cuts):
        folder = arguments.out / f"{name.replace('/', '-')}-{cut}"
        if not (folder / "run.json").exists():
            if name not in trips:
                read = hdflogit.read_receipts(receipts, products, name, sample=arguments.sample)
                trips = {name: read}
            fit_until(trips[name], cut, folder)
        tables.append(weeks_of(folder).assign(cut=cut))
        totals.append(hdflogit.load(folder).backtest(total=True))
    table = pd.concat(tables, ignore_index=True)
    table["poisson"] = pd.concat(poisson(rows) for _, rows in table.groupby(BRAND))
    table["trees"] = pd.concat(boosted(rows) for _, rows in table.groupby("cut"))
    held = table[~table["training"]].copy()
    held["inside"] = held["observed_units"].between(held["units_lower"], held["units_upper"])
    held.to_parquet(arguments.out / "backtests.parquet")
    each = held.groupby(["category", "cut"]).agg(
        {"inside": "mean", "units": "sum", "observed_units": "sum", "receipts": "first"}
    )
    print(each.round(2).to_string())
    print(f"Intervals hold {held['inside'].mean():.1%} of {len(held):,} brands' weeks")
    whole = pd.concat(totals)
    ratio = np.exp(np.log(whole["units"] / whole["observed_units"]).mean())
    print(f"They hold {scores(whole)['inside']:.0%} of the totals, which we put at {ratio:.1%}")
    print(f"{(each['receipts'] == AGREE).sum()} of {len(each)} fits agree with their own receipts")
    print(compared(held).round(3))


if __name__ == "__main__":
    main()
