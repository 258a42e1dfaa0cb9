"""A study's fits against boosted trees, on the holdout and with earlier purchases known.

The trees score each offer, and a softmax over its occasion gives the probabilities. They see the
offers and every purchase of an earlier trip, but nothing else that the same trip bought. They start
from a logit on the same features. Their size, their number and a temperature are chosen on the last
training periods, and they are then grown again on all of training.

Each fit is scored twice. `as stored` is the study's own score, in which held-out purchases reach
only habit and loyalty. `updated` also lets them inform the household's coefficients, so that the
fit uses the same history as the trees.

It needs LightGBM, which hdflogit does not:  pip install lightgbm
Run it with:  python -m benchmarks.models.boosted_trees results/journey

The trees' forecasts are kept in --cache, so that a table's trees are grown only once.
"""

import argparse
import hashlib
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar
from scipy.special import softmax

from hdflogit.analysis.forecasts.metrics import differences
from hdflogit.design.packing import positions
from hdflogit.inference.storage.stored import StoredFit, lacks_households
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.forecast import RUNNING
from hdflogit.prediction.occasions import asked_occasions
from hdflogit.support.files import read_json, write_table
from hdflogit.tables.columns import OCCASION, ORDER, POOLED, PRICE, covariates_of

RATES = (0.3, 0.6, 0.8, 0.9, 0.97)  # of a smoothed share, carried from one purchase to the next
LAGS, VALIDATION_PERIODS, FINAL_SEEDS = 3, 4, 3
PRIOR_PURCHASES = 2  # a household's means start from the panel's, as if from this many
MOST_TREES, PATIENCE = 2000, 50
GRID = [
    {"num_leaves": leaves, "min_data_in_leaf": rows}
    for leaves, rows in [(6, 200), (16, 200), (16, 1000), (48, 500)]
]
SETTINGS = {
    "learning_rate": 0.04,
    "feature_fraction": 0.4,
    "lambda_l2": 30,
    "max_bin": 63,
    "metric": "None",
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
SHOPPER, OWN_BRAND = ["household", "category"], ["household", "category", "brand"]


def features(table: pd.DataFrame, last_training_period: int) -> pd.DataFrame:
    """A row for each of the table's. What they say of purchases rests on earlier trips alone."""
    rows = table.assign(
        trip=table.groupby(["household", "period", ORDER]).ngroup(),
        choice=table.groupby(OCCASION).ngroup(),
        product=table.groupby(["category", "brand"]).ngroup(),
    )
    training = rows["period"] <= last_training_period

    def usual(values: pd.Series) -> pd.Series:
        means = values.where(training).groupby(rows["product"]).transform("mean")
        return means.fillna(values[training].mean())

    def gap(values: pd.Series, to: str = "mean") -> pd.Series:
        return values - values.groupby(rows["choice"]).transform(to)

    offers = {name: rows[name] for name in covariates_of(table)}
    offers[PRICE] = np.log(rows[PRICE])
    deals = {f"{name}_deal": values - usual(values) for name, values in offers.items()}
    share = usual(rows["chosen"]).clip(1e-3)
    found = {"period": rows["period"], "log_share": np.log(share), **offers, **deals}
    found["private"] = 1.0 * (rows["brand"].str.casefold() == "private label")
    for name, values in (offers | deals).items():
        found[f"{name}_gap"] = gap(values)
        found[f"{name}_to_best"] = gap(values, "min" if name.startswith(PRICE) else "max")
    by_period = rows.groupby(["product", "period"])["chosen"].mean()
    lately = by_period.groupby("product").transform(lambda s: s.ewm(alpha=0.3).mean().shift())
    found["panel_lately"] = _on_rows(lately, rows).fillna(share) - share

    remembered = _memories(rows, share)
    for name in [name for name in remembered if name.startswith("share")]:
        remembered[f"log_{name}"] = np.log(remembered[name] + 0.02)
        remembered[f"{name}_to_best"] = gap(remembered[name], "max")
    found |= remembered

    # How far the offers that a household took stood out from their rivals, here and elsewhere.
    for name in ("private", PRICE, *deals):
        taken = rows["chosen"] * (stands_out := gap(found[name]))
        here, everywhere = (
            np.array([_earlier(values, rows, keys) for values in (taken, rows["chosen"])])
            for keys in (SHOPPER, ["household"])
        )
        for where, (total, count) in {"here": here, "elsewhere": everywhere - here}.items():
            mean = taken[training].sum() / rows["chosen"][training].sum()
            found[f"{name}_taken_{where}"] = lean = (total - mean * count) / (count + 5)
            found[f"{name}_pull_{where}"] = lean * stands_out
    # A maker may sell in several categories.
    surprise = rows["chosen"] - share
    total, count = (
        _earlier(values, rows, ["household", "brand"]) - _earlier(values, rows, OWN_BRAND)
        for values in (surprise, 0 * surprise + 1)
    )
    found["brand_elsewhere"] = total / (count + 5)
    found["household_purchases"] = np.log1p(_earlier(rows["chosen"], rows, ["household"]))
    codes = {"product": rows["product"], "category": rows.groupby("category").ngroup()}
    return pd.DataFrame(found | codes, table.index).astype("float32")


def _memories(rows: pd.DataFrame, share: pd.Series) -> dict[str, pd.Series]:
    """What each row's household did with its brand on earlier trips in the category."""
    columns = {"bought": ("chosen", "mean"), "period": ("period", "first"), PRICE: (PRICE, "mean")}
    trips = rows.groupby([*OWN_BRAND, "trip"]).agg(**columns)
    owner = trips.groupby(OWN_BRAND).ngroup().to_numpy()
    number, bought = trips.groupby(owner).cumcount(), trips["bought"]

    def lagged(values: pd.Series, lag: int = 1) -> pd.Series:
        return _on_rows(values.groupby(owner).shift(lag), rows)

    def when_bought(values: pd.Series) -> pd.Series:
        return lagged(values.where(bought > 0).groupby(owner).ffill())

    count, total = _on_rows(number, rows), lagged(bought.groupby(owner).cumsum()).fillna(0)
    found = {f"bought_{lag}_ago": lagged(bought, lag).fillna(0) for lag in range(1, LAGS + 1)}
    found["share_of_all"] = (total + PRIOR_PURCHASES * share) / (count + PRIOR_PURCHASES)
    for rate in RATES:
        mean = bought.groupby(owner).ewm(alpha=1 - rate).mean().droplevel(0)
        weight = 1 - rate**count
        found[f"share_{rate}"] = weight * lagged(mean).fillna(0) + (1 - weight) * share
    several = 1.0 * ((bought > 0) & (bought < 1))
    last_lapse = number.where(bought == 0).groupby(owner).ffill().fillna(-1)
    return found | {
        "purchases": np.log1p(count),
        "brand_purchases": np.log1p(total),
        "ever_bought": 1.0 * (total > 0),
        "streak": np.log1p(lagged(number - last_lapse).fillna(0)),
        "bought_with_others": lagged(several.groupby(owner).cumsum()) / (count + 1),
        "trips_since_brand": np.log(count - when_bought(number)),
        "periods_since_brand": np.log1p(rows["period"] - when_bought(trips["period"])),
        "periods_since_category": np.log1p(rows["period"] - lagged(trips["period"])),
        "price_over_last_paid": np.log(rows[PRICE] / when_bought(trips[PRICE])),
        "price_over_last_seen": np.log(rows[PRICE] / lagged(trips[PRICE])),
    }


def _earlier(values: pd.Series, rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """For each row, the sum over the rows with the same keys on earlier trips."""
    sums = values.groupby([rows[key] for key in (*keys, "trip")]).sum()
    return _on_rows(sums.groupby(keys).cumsum().groupby(keys).shift(fill_value=0), rows)


def _on_rows(values: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """Looks each row up by the columns that the values' index names."""
    return rows.join(values.rename("looked_up"), on=list(values.index.names))["looked_up"]


class Offers(NamedTuple):
    """Whole occasions, whose rows stand together."""

    x: pd.DataFrame
    chosen: np.ndarray
    occasion: np.ndarray  # by row, numbered from zero

    @classmethod
    def of(cls, table: pd.DataFrame, x: pd.DataFrame, wanted: pd.Series) -> Self:
        occasion = table[wanted].groupby(OCCASION, sort=False).ngroup().to_numpy()
        return cls(x[wanted], table.loc[wanted, "chosen"].to_numpy(float), occasion)

    def probability(self, utility: np.ndarray) -> np.ndarray:
        odds = np.exp(utility.clip(-40, 40))
        return odds / np.bincount(self.occasion, odds)[self.occasion]

    def log_score(self, utility: np.ndarray) -> float:
        return float(np.log(self.probability(utility)[self.chosen == 1]).mean())


def logit_utilities(training: Offers, *others: Offers) -> list[np.ndarray]:
    """Of each set of offers, under a ridge logit with an intercept for each product."""
    products = np.unique(training.x["product"])
    centre, scale = training.x.mean(), training.x.std().replace(0, 1)

    def terms(offers: Offers) -> np.ndarray:
        dummies = offers.x[["product"]].to_numpy() == products
        return np.hstack([((offers.x - centre) / scale).fillna(0), dummies], dtype="float32")

    def loss(beta: np.ndarray) -> tuple[float, np.ndarray]:
        utility = (x @ beta.astype("float32")).astype(float)
        error = (training.probability(utility) - training.chosen).astype("float32")
        total = -training.log_score(utility) * training.chosen.sum()
        return total + beta @ beta / 2, error @ x + beta

    x = terms(training)
    beta = minimize(loss, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B", tol=1e-7).x
    return [terms(offers) @ beta for offers in (training, *others)]


def grown(
    training: Offers, start: np.ndarray, settings: dict[str, Any], trees: int, **options: Any
) -> Any:
    """A booster whose scores add to the utilities `start`."""
    import lightgbm

    def objective(utility: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        p = training.probability(utility)
        return p - training.chosen, p * (1 - p)

    named = ["product", "category"]
    data = lightgbm.Dataset(
        training.x, training.chosen, init_score=start, categorical_feature=named
    )
    if validation := options.pop("validation", None):
        later, later_start = validation
        options = {
            "valid_sets": [data.create_valid(later.x, later.chosen, init_score=later_start)],
            "feval": lambda utility, _: ("log_score", later.log_score(utility), True),
            "callbacks": [lightgbm.early_stopping(PATIENCE, verbose=False)],
        }
    return lightgbm.train(SETTINGS | settings | {"objective": objective}, data, trees, **options)


def tuned(table: pd.DataFrame, periods: list[int]) -> tuple[dict[str, Any], int, float]:
    """The best settings on the last of these periods, their number of trees and a temperature."""
    last = periods[-1 - min(VALIDATION_PERIODS, len(periods) // 2)]
    x, period = features(table, last), table["period"]
    early = Offers.of(table, x, period <= last)
    late = Offers.of(table, x, (last < period) & (period <= periods[-1]))
    start, late_start = logit_utilities(early, late)
    print(f"Validation, the logit alone: {late.log_score(late_start):.4f}", flush=True)
    tried = []
    for settings in GRID:
        booster = grown(early, start, settings, MOST_TREES, validation=(late, late_start))
        utility = late_start + booster.predict(late.x)
        tried.append((late.log_score(utility), settings, booster.best_iteration, utility))
        print(f"Validation, {tried[-1][2]} trees of {settings}: {tried[-1][0]:.4f}", flush=True)
    _, settings, trees, utility = max(tried, key=lambda result: result[0])
    temperature = minimize_scalar(lambda t: -late.log_score(utility / t), bounds=(0.5, 2)).x
    print(f"Temperature: {temperature:.3f}", flush=True)
    # More data bear more trees.
    return settings, round(trees * (1 + len(late.x) / len(early.x))), temperature


def forecasts(table: pd.DataFrame, periods: list[int]) -> pd.DataFrame:
    """The occasions after these training periods, in the form of a fit's predictions.parquet."""
    table = table.sort_values(OCCASION, kind="stable", ignore_index=True)
    settings, trees, temperature = tuned(table, periods)
    x, is_held = features(table, periods[-1]), table["period"] > periods[-1]
    training, held = Offers.of(table, x, ~is_held), Offers.of(table, x, is_held)
    start, utility = logit_utilities(training, held)
    boosters = [grown(training, start, settings | {"seed": s}, trees) for s in range(FINAL_SEEDS)]
    utility += np.mean([booster.predict(held.x) for booster in boosters], axis=0)
    gains = pd.Series(sum(booster.feature_importance("gain") for booster in boosters), x.columns)
    print("What the trees add most by:", ", ".join(gains.nlargest(10).index))
    return scored(table[is_held], held.probability(utility / temperature))


def scored(held: pd.DataFrame, probability: np.ndarray) -> pd.DataFrame:
    """From the probability of each held-out row, in the form of a fit's predictions.parquet."""
    rows = held.assign(p=probability, split="holdout", log_score=np.log(probability))
    rows["predicted"] = rows.sort_values("p").groupby(OCCASION)["brand"].transform("last")
    return rows.loc[rows["chosen"] == 1, [*OCCASION, "brand", "split", "predicted", "log_score"]]


def updated_forecasts(fit: StoredFit, table: pd.DataFrame) -> pd.DataFrame:
    """Given each household's own earlier held-out purchases, and the study's choice `table`."""
    design = fit.design
    held = table[table["period"].isin(design.holdout_periods)].reset_index(drop=True)
    draws = np.zeros((len(held), fit.draw_count))
    for index, category in enumerate(design.categories):
        rows, choices = held[held["category"] == category.name], asked_occasions(fit, index)
        later = choices.take(choices.period >= len(design.train_periods))
        if len(rows):
            p = np.hstack([piece.probability() for piece in pieces(fit, index, later)])
            *_, occasion, brand = positions(rows, design, category.brands)
            draws[rows.index] = p[:, occasion, brand].T
    return scored(held, reweighted(held, draws))


def reweighted(held: pd.DataFrame, draws: np.ndarray) -> np.ndarray:
    """The mean of probabilities [row, draw], by Bayes' rule.

    Each draw counts by the chance that it gave to the purchases of the household's earlier trips.
    """
    chosen = held[["chosen"]].to_numpy()
    by_trip = pd.DataFrame(np.log(draws.clip(1e-300)) * chosen).groupby(
        [held[key].to_numpy() for key in ("household", "period", ORDER)]
    )
    earlier = by_trip.sum().groupby(level=0).cumsum().groupby(level=0).shift(fill_value=0)
    return (softmax(earlier.to_numpy(), axis=1)[by_trip.ngroup()] * draws).sum(axis=1)


def compared(trees: pd.DataFrame, predictions: pd.DataFrame, seed: int = 0) -> dict[str, Any]:
    """One fit's log score, and its lead over the trees with a household bootstrap's interval.

    A fit with no memory has one forecast of the holdout, with or without earlier purchases.
    """
    split = RUNNING if (predictions["split"] == RUNNING).any() else "holdout"
    ours = predictions[predictions["split"] == split].assign(split="holdout")[trees.columns]
    if not len(ours) == len(trees) == len(ours.merge(trees, on=[*OCCASION, "brand"])):
        raise ValueError("The fit and the trees have not forecast the same choices.")
    leads = differences({"fit": ours, "trees": trees}, seed)
    lead = leads.set_index(["model", "category", "metric"]).loc["fit", POOLED, "log_score"]
    return {
        "log_score": ours["log_score"].mean(),
        "trees": trees["log_score"].mean(),
        **lead[["value", "lower", "upper"]].rename({"value": "lead"}).to_dict(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", type=Path, help="a study's folder, such as results/journey")
    parser.add_argument("--cache", type=Path, help="by default, the study's benchmarks folder")
    arguments = parser.parse_args()
    table = pd.read_parquet(arguments.study / "data" / "choices.parquet")
    panel = read_json(arguments.study / "data" / "panel.json")
    if not (panel["holdout_periods"] and ORDER in table and PRICE in table):
        parser.error("The study needs a holdout, prices, and the order of its purchases.")
    periods = panel["train_periods"]

    digest = hashlib.sha256(Path(__file__).read_bytes() + str(periods).encode())
    digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    folder = arguments.cache or arguments.study / "benchmarks"
    kept = folder / f"boosted-trees-{digest.hexdigest()[:12]}.parquet"
    if not kept.exists():
        write_table(forecasts(table, periods), kept)
    trees, rows = pd.read_parquet(kept), {}
    for path in sorted(arguments.study.glob("fits/*/predictions.parquet")):
        fit, forms = StoredFit(path.parent), {"as stored": pd.read_parquet(path)}
        if not lacks_households(path.parent):
            forms["updated"] = updated_forecasts(fit, table)
        for form, predictions in forms.items():
            rows[path.parent.name, form] = compared(trees, predictions) | {
                "grade": fit.run["grade"]
            }
    print(f"The trees' log score on {len(trees):,} choices: {trees['log_score'].mean():.4f}")
    print(pd.DataFrame.from_dict(rows, orient="index").round(4).to_string())


if __name__ == "__main__":
    main()
