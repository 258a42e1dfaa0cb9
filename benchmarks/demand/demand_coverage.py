"""Whether the intervals of a promotion's lift and of its three shares cover the truth.

python -m benchmarks.demand.demand_coverage
"""

import argparse

import pandas as pd

import hdflogit
from tests.simulators import stockpilers

HOUSEHOLDS, WEEKS, AFTER, DEAL = 400, 52, 12, 2.25


def against_truth(seed: int, stockpiling: float) -> pd.DataFrame:
    """A row for each quantity, for a deal on brand A in a week in which it had none."""
    panel = stockpilers.panel_of(HOUSEHOLDS, WEEKS, seed, stockpiling)
    table, stocks = stockpilers.receipts(panel, seed)
    period = int(
        table.query("brand == 'A' and 20 <= period <= 40")
        .groupby("period")["promo"]
        .mean()
        .idxmin()
    )
    fit = hdflogit.fit(
        table,
        "cml",
        demand=True,
        units="units",
        relative_price=True,
        signs={"price": "negative"},
        warmup=150,
        draws=300,
        max_tree_depth=5,
    )
    found = fit.scenario(price={"A": DEAL}, promo={"A": 1}, periods=period, after=AFTER)
    row = found.set_index("brand").loc["A"]
    truth = stockpilers.true_effects(panel, stocks, period, DEAL, AFTER)
    rows = {n: [truth[n], row[n], row[f"{n}_lower"], row[f"{n}_upper"]] for n in truth}
    return pd.DataFrame(rows, ["truth", "mean", "lower", "upper"]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="seed, for an independent run")
    parser.add_argument("--stockpiling", type=float, nargs="+", default=[0.2, 0])
    arguments = parser.parse_args()
    for stockpiling in arguments.stockpiling:
        seeds = range(arguments.first, arguments.first + arguments.panels)
        found = pd.concat(against_truth(seed, stockpiling) for seed in seeds)
        found["covered"] = found["truth"].between(found["lower"], found["upper"])
        found["too high"] = found["lower"] > found["truth"]
        how = dict.fromkeys(("truth", "mean", "lower", "upper"), "mean") | dict.fromkeys(
            ("covered", "too high"), "sum"
        )
        print(f"Stockpiling {stockpiling:g}, over {len(seeds)} panels:")
        print(found.groupby(level=0, sort=False).agg(how).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
