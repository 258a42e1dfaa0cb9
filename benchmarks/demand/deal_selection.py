"""How far a model of the brand alone overstates a deal, when deals also decide who buys.

    python -m benchmarks.demand.deal_selection

A household is seen more often when its own favourite is on deal. Its offers then say something of
its tastes, which a fit of the purchases alone takes for a response to those offers.
"""

import numpy as np

import hdflogit
from tests.simulators import stockpilers

HOUSEHOLDS, WEEKS, PANELS, CUT, PROMOTION = 2000, 52, 4, np.log(0.75), 0.3


def estimate_over_truth(seed: int, inclusive_value: float) -> float:
    """Of the utility that a deal of 25% adds, for the mean household."""
    panel = stockpilers.panel_of(HOUSEHOLDS, WEEKS, seed, 0.2)
    trips, _ = stockpilers.receipts(panel._replace(inclusive_value=inclusive_value), seed)
    bought = trips.groupby(["household", "occasion"])["chosen"].transform("any")
    table = trips[bought].drop(columns="units")
    fit = hdflogit.fit(table, "cml", relative_price=True, warmup=100, draws=100, max_tree_depth=5)
    mean = fit.summary().set_index("term")["mean"]
    return (mean["price"] * CUT + mean["promo"]) / (panel.slope.mean() * CUT + PROMOTION)


def main() -> None:
    for inclusive_value in (0.6, 0):
        ratios = [estimate_over_truth(seed, inclusive_value) for seed in range(PANELS)]
        error = np.std(ratios, ddof=1) / PANELS**0.5
        print(
            f"Inclusive value {inclusive_value}: {np.mean(ratios):.3f} of the truth ({error:.3f})"
        )


if __name__ == "__main__":
    main()
