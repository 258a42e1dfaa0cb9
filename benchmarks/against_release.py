"""Least effective draws a second of whole fits, beside other releases in their own environments.

Run it alone, once the study has its data:
python benchmarks/against_release.py results/journey/data/choices.parquet OTHER/.venv/bin/python
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from panels import COMPARED, PERCENTILE

from hdflogit.inference.diagnostics import diagnose
from hdflogit.inference.storage.stored import open_group

# The default study's warm-up and draws, but fewer draws of the two slowest models.
LENGTHS = {
    "mnl": (300, 600),
    "cml": (200, 1800),
    "gpdh": (120, 700),
    "hdf": (200, 700),
    "tdf": (200, 700),
}
FLAGS = {"hdf": ["--factors", "2,0,0", "--centre-factors"], "mnl": ["--warm-start-steps", "300"]}


def measure(python: str, table: Path, model: str, seed: int) -> dict[str, float]:
    warmup, draws = LENGTHS[model]
    with TemporaryDirectory() as folder:
        command = [python, "-c", "from hdflogit.cli import main; main()", "fit", table]
        command += ["--model", model, "--holdout", 2, "--warmup", warmup, "--draws", draws]
        command += ["--max-tree-depth", 5, "--seed", seed, "--out", folder, *FLAGS.get(model, [])]
        started = time.monotonic()
        subprocess.run(list(map(str, command)), capture_output=True, check=True)
        seconds = time.monotonic() - started
        posterior = open_group(Path(folder, "posterior.nc"), "posterior")
        sites = [site for site in posterior if str(site).startswith(COMPARED)]
        ess = diagnose(posterior[sites], 0).pooled().ess_bulk
    least, slow, median = np.percentile(ess, [0, PERCENTILE, 50])
    return {"seconds": seconds, "least": least, "slow": slow, "median": median}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("pythons", nargs="+", help="each with another release installed")
    parser.add_argument("--models", nargs="+", choices=list(LENGTHS), default=list(LENGTHS))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for model in arguments.models:
        rows = {
            python: measure(python, arguments.table, model, arguments.seed)
            for python in (sys.executable, *arguments.pythons)
        }
        table = pd.DataFrame(rows).T.rename_axis(model)
        for ess in ("least", "slow", "median"):
            speed = table[ess] / table["seconds"]
            table[f"our lead in {ess} ESS a second"] = speed.iloc[0] / speed
        print(table.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
