"""Forecasts each brand's weekly units in the holdout, beside three simpler methods.

All know the holdout's offers and trips, and none its purchases. It needs scikit-learn:
python -m benchmarks.demand.demand_forecasts results/journey/fits/demand
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from hdflogit.demand.shoppers import Shoppers, history_of
from hdflogit.demand.simulation import simulate
from hdflogit.demand.tally import weekly_units
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.intervals import REPLICATES, interval

BRAND, LARGE_CHANGE = ["category", "brand"], 0.1
OFFERS = ["own", "rivals", "promo", "display", "mailer"]


def weeks_of(fit: StoredFit, place: int) -> pd.DataFrame:
    """By brand and week, with the forecasts of `whole` and of `fixed` demand."""
    history, design = history_of(fit, place), fit.design
    history = history._replace(is_known=history.is_training)
    table = weekly_units(fit, place, history)[0].rename(columns={"expected": "whole"})
    weeks, week = np.unique(history.day // 7, return_inverse=True)
    cells = (
        np.searchsorted(weeks, table["week"]),
        pd.Index(design.categories[place].brands).get_indexer(table["brand"]),
    )
    every = np.arange(len(week))
    bought = (
        simulate(Shoppers(fit, place, history), every, [], week, np.ones(len(week)))
        .purchases[0]
        .mean(axis=1)
    )
    training = history.units[history.is_training]
    # The same shares of the brands, at the training's purchases a trip and units a purchase.
    rate, size = (
        (training > 0).sum() / len(training),
        training.sum(axis=0) / (training > 0).sum(axis=0),
    )
    table["fixed"] = (
        table["trips"] * (rate * size * bought / bought.sum(axis=1, keepdims=True))[cells]
    )
    for name in OFFERS[2:]:
        values = history.offers(every).covariates[..., design.covariates.index(name)]
        table[name] = pd.DataFrame(values).groupby(week).mean().to_numpy()[cells]
    known = table[table["training"]].groupby("brand")
    table["own"] = np.log(table["price"] / table["brand"].map(known["price"].mean()))
    table["usual"] = table["trips"] * table["brand"].map(
        known["observed"].sum() / known["trips"].sum()
    )
    weighted = table["own"] * table["usual"]
    others = (
        part.groupby(table["week"]).transform("sum") - part for part in (weighted, table["usual"])
    )
    return table.assign(rivals=next(others) / next(others))


def log_log(rows: pd.DataFrame) -> pd.Series:
    """One brand's regression of its weekly totals, with the smearing correction."""
    x = np.column_stack([np.ones(len(rows)), rows[["own", "rivals", "display", "mailer"]]])
    y, known = np.log((rows["observed"] + 0.5) / rows["trips"]), rows["training"].to_numpy()
    fitted = x @ np.linalg.lstsq(x[known], y[known])[0]
    return (rows["trips"] * np.exp(fitted) * np.exp(y - fitted)[known].mean() - 0.5).clip(0)


def boosted(table: pd.DataFrame) -> pd.Series:
    """Of all brands' units over their usual ones. The last training weeks choose its length."""
    x = table[[*OFFERS, "week"]].assign(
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

    late = known & (table["week"] > table["week"][known].max() - 8)
    stages = fitted(known & ~late, 500).staged_predict(x[late])
    trees = 1 + int(np.argmin([(y[late] - stage).abs() @ table["usual"][late] for stage in stages]))
    return fitted(known, trees).predict(x) * table["usual"]


def compared(rows: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Summed absolute misses over all units. The bootstrap resamples a category's weeks."""
    misses = rows[methods].sub(rows["observed"], axis=0).abs().assign(units=rows["observed"])
    cells = misses.groupby([rows["category"], rows["week"]]).sum()
    counts = np.random.default_rng(0).multinomial(
        len(cells), np.ones(len(cells)) / len(cells), REPLICATES
    )
    errors = (counts @ cells[methods].to_numpy()) / (counts @ cells[["units"]].to_numpy())
    error = cells[methods].sum() / cells["units"].sum()
    return pd.DataFrame(
        {"error": error, "less ours": error - error.iloc[0]} | interval(errors - errors[:, :1])
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", type=Path)
    fit = StoredFit(parser.parse_args().fit).thinned(100)
    table = pd.concat(
        (weeks_of(fit, c) for c in range(len(fit.design.categories))), ignore_index=True
    )
    table["log-log"] = pd.concat(log_log(rows) for _, rows in table.groupby(BRAND))
    table["trees"] = boosted(table)
    is_large = table.groupby(BRAND)["own"].diff().abs() > np.log1p(LARGE_CHANGE)
    held, methods = ~table["training"], ["whole", "fixed", "log-log", "trees"]
    for name, rows in {
        "All": held,
        "A large change": held & is_large,
        "The rest": held & ~is_large,
    }.items():
        print(f"{name}: {rows.sum()} brand-weeks\n{compared(table[rows], methods).round(3)}")
    by_category = {
        c: compared(rows, methods)["error"] for c, rows in table[held].groupby("category")
    }
    print(pd.DataFrame(by_category).round(3).to_string())


if __name__ == "__main__":
    main()
