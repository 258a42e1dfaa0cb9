"""Whether the pilot recovers a known rate of loyalty, on a table's own trips and offers.

    python -m benchmarks.models.loyalty_rates results/journey/data/choices.parquet

Households have lasting tastes. Their memory either begins with the panel, as the model takes it
to, or was running before it.
"""

import argparse
from itertools import product
from pathlib import Path

import pandas as pd

from hdflogit.design.coding import build_design
from hdflogit.simulate.worlds import World, simulate_world
from hdflogit.support.settings import Coding

RATES, MEMORY = (0.3, 0.5, 0.7, 0.8, 0.9), 2.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a study's choices.parquet")
    parser.add_argument("--panels", type=int, default=3)
    arguments = parser.parse_args()
    table, coding = pd.read_parquet(arguments.table), Coding(loyalty=True, relative_price=True)
    for is_new, rate in product((True, False), RATES):
        world = World(memory=MEMORY, rates=(rate,), new_memory=is_new)
        panels = (simulate_world(table, world, seed) for seed in range(arguments.panels))
        found = [build_design(panel, 0, coding).loyalty for panel in panels]
        began = "with" if is_new else "before"
        print(
            f"A memory that began {began} the panel, at the rate {rate}: chosen {found}", flush=True
        )


if __name__ == "__main__":
    main()
