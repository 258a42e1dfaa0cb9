"""Whether forecasts past the end of the receipts stay level, and how near they come to what sold.

Twenty categories of the Complete Journey are cut after week 39, and each gets a short fit. The fits
are kept, so a second run only forecasts:

    python -m benchmarks.demand.forecast_level --out results/level
"""

import argparse
import logging
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import hdflogit

CATEGORIES = (
    *("Cat food", "Yogurt", "Soft drinks", "Frozen pizza", "Cold cereal", "Soup", "Pasta sauce"),
    *("Margarines", "Bath tissues", "Paper towels", "Coffee", "Dog foods", "Baby foods"),
    *("Hot dogs", "Pnt btr/jelly/jams", "Dry noodles/pasta", "Ice cream/milk/sherbts"),
    *("Lunchmeat", "Canned juices", "Beers/ales"),
)
WEEK_40, TWELVE_WEEKS = pd.Timestamp("2017-10-02"), pd.Timedelta(weeks=12)
MOST_GROWTH = 1.5
# Thirty-nine weeks are too few for a season, so none has to be taken out of the forecasts.
OPTIONS: dict[str, Any] = {
    "demand": True,
    "period_unit": "week",
    "relative_price": True,
    "signs": {"price": "negative"},
    "warmup": 100,
    "draws": 100,
    "household_draws": 50,
}


def forecasts(fit: hdflogit.Fit) -> dict[str, float]:
    """The category's units at regular offers, and the last of 26 weeks of a cut in every price."""
    cheaper = dict.fromkeys(fit.table["brand"], "-20%")
    first, last, twelve, lasting, shorter = (
        fit.scenario(price=cheaper, periods=periods).iloc[0]
        for periods in ("40", "65", "40-51", "40-65", "40-64")
    )
    return {
        "65 over 40": last["category_base_units"] / first["category_base_units"],
        "under a cut": (lasting["category_units"] - shorter["category_units"])
        / first["category_units"],
        "forecast": twelve["category_base_units"],
    }


def receipts_beside(fit: hdflogit.Fit, lines: pd.DataFrame) -> dict[str, float]:
    """What the fit's households bought of its brands, in the 12 weeks after and before the cut."""
    table = fit.table
    own = lines[
        lines["household"].astype(str).isin(table["household"])
        & lines["brand"].isin(table["brand"])
        & (lines["spend"] > 0)
    ]
    return {
        name: own["units"][own["date"].between(start, start + TWELVE_WEEKS, "left")].sum()
        for name, start in {"bought": WEEK_40, "before": WEEK_40 - TWELVE_WEEKS}.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--model", default="cml")
    parser.add_argument("--categories", nargs="+", default=CATEGORIES)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # the fits are rough, and most receipts are of other things
    warnings.simplefilter("ignore", UserWarning)
    receipts, products = hdflogit.example_receipts()
    rows = {}
    for category in arguments.categories:
        folder = arguments.out / arguments.model / category.replace("/", "-")
        if not (folder / "run.json").exists():
            trips = hdflogit.read_receipts(receipts[receipts["date"] < WEEK_40], products, category)
            hdflogit.fit(trips, arguments.model, folder=folder, **OPTIONS)
        fit, lines = hdflogit.load(folder), products[products["category"] == category]
        rows[category] = forecasts(fit) | receipts_beside(fit, receipts.merge(lines, on="product"))
    table = pd.DataFrame(rows).T
    table["over bought"] = table["forecast"] / table["bought"]
    print(table.round(2).astype(dict.fromkeys(["forecast", "bought", "before"], int)).to_string())
    for name in ("forecast", "before"):
        miss = (table[name] / table["bought"] - 1).abs().median()
        print(f"Median miss of '{name}': {miss:.1%}")
    if len(runaway := table[~table["65 over 40"].between(1 / MOST_GROWTH, MOST_GROWTH)]):
        sys.exit(f"Not level: {', '.join(runaway.index)}")


if __name__ == "__main__":
    main()
