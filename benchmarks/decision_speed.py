"""Times the commands that question a stored fit, each from its start to its written answer.

Run it alone, on what paper_scale.py wrote:  python benchmarks/decision_speed.py results/paper-scale
"""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

NEW_HOUSEHOLDS = 1000


def measure(label: str, *arguments: object) -> None:
    started = time.monotonic()
    command = [sys.executable, "-m", "hdflogit", *map(str, arguments)]
    running = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    errors = running.stderr.read() if running.stderr else ""
    _, status, usage = os.wait4(running.pid, 0)
    if status:
        sys.exit(errors)
    print(
        f"{label}: {time.monotonic() - started:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB", flush=True
    )


def write_newcomers(panel: Path, folder: Path) -> None:
    """Households of the panel under new ids: the last period to score, and the rest as history."""
    ids = sorted(pd.read_parquet(panel, columns=["household"])["household"].unique())
    rows = pd.read_parquet(panel, filters=[("household", "in", ids[:NEW_HOUSEHOLDS])])
    rows["household"] = "new " + rows["household"]
    last = rows["period"] == rows["period"].max()
    rows[~last].to_parquet(folder / "history.parquet")
    rows[last].to_parquet(folder / "offers.parquet")
    print(f"The history holds {rows.loc[~last, 'chosen'].sum():,} purchases", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    root = parser.parse_args().folder
    with TemporaryDirectory() as name:
        scratch = Path(name)
        fit, soda = [root / "hdf-4", "--out", scratch / "out.csv"], ["--category", "Soda"]
        dearer, cost = ["--price", "Brand B=+10%"], ["--cost", "Brand B=2", "--fixed-demand"]
        measure("Scenario in Soda, the largest category", "scenario", *fit, *dearer, *soda)
        measure("Scenario in all seven categories", "scenario", *fit, *dearer)
        measure("Best price in Soda", "optimise", *fit, *cost, *soda, "--periods", "next")
        measure("Coupons in Soda", "target", *fit, "--coupon", "Brand B=0.5", *cost, *soda)
        # In a process of its own, as a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_newcomers, root / "panel" / "choices.parquet", scratch).result()
        tables = [scratch / "offers.parquet", "--history", scratch / "history.parquet"]
        measure(f"{NEW_HOUSEHOLDS:,} new households", "predict", *fit, *tables)
        measure("Report", "report", root / "hdf-4", "--out", scratch / "report.html")


if __name__ == "__main__":
    main()
