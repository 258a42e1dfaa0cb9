"""Checks a GPU's answers and times it. It prints a table for docs/gpu.md.

    python benchmarks/gpu.py [PART ...]

exact, exact-drift  set each model on a small panel beside stored runs of NUTS on a CPU
resume              checks the cache, a killed fit, and that a CPU can question the fit
demand              runs two fits with demand on one card, and sets each part beside a CPU's
tdf, hdf            fit a table on the card and on the CPU, and compare posteriors and speeds
loops               times an iteration with the host's loops and with the card's
paper, paper-nuts   time HDF on a simulated panel of the paper's size, on the card and the CPU

Each part is stopped short of 8 minutes. Parts may be run by separate commands, and the table holds
them all. The checkout need not be installed. Beside JAX for CUDA it needs only filelock, h5netcdf,
h5py, NumPyro, pandas, platformdirs, psutil, PyArrow, Pydantic, python-calamine, PyYAML,
threadpoolctl and xarray. Without the native code, the CPU's side runs the slower JAX code.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PARTS = ("exact", "exact-drift", "resume", "demand", "tdf", "hdf", "loops", "paper", "paper-nuts")
PART_SECONDS = 470
DEFAULT_TABLE = ROOT / "results" / "journey" / "data" / "choices.parquet"
HEADINGS = ("card", "part", "measure", "value", "verdict")


def run_part(part: str, arguments: argparse.Namespace) -> None:
    """In processes of its own, which leave its rows in the part's file as they go."""
    rows = arguments.out / f"{part}.jsonl"
    rows.write_text("")
    table = [arguments.table] if arguments.table else []
    command = [sys.executable, "-m", "benchmarks.sampler.gpu_parts", part, rows, *table]
    paths = [ROOT, None if find_spec("hdflogit") else ROOT / "src", os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(path) for path in paths if path)}
    command += ["--rehearse"] * arguments.rehearse
    running = subprocess.Popen(list(map(str, command)), env=environment, start_new_session=True)
    try:
        fault = "stopped with the error above" if running.wait(PART_SECONDS) else None
    except subprocess.TimeoutExpired:
        fault = f"not finished in {PART_SECONDS} seconds"
    finally:
        if running.poll() is None:
            os.killpg(running.pid, signal.SIGKILL)
    if fault:
        with rows.open("a") as file:
            print(json.dumps(["", part, "The rest of this part", fault, "FAILS"]), file=file)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}")
    parser.add_argument(
        "--table",
        type=Path,
        default=DEFAULT_TABLE if DEFAULT_TABLE.exists() else None,
        help="a study's table (default: the default study's, or else a simulated one of its size)",
    )
    parser.add_argument("--out", type=Path, default=ROOT / "results" / "gpu", metavar="DIR")
    parser.add_argument(
        "--rehearse", action="store_true", help="take the GPU's code path on a CPU, with tiny fits"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts or PARTS:
        run_part(part, arguments)
    files = [path for part in PARTS if (path := arguments.out / f"{part}.jsonl").exists()]
    rows = [json.loads(line) for path in files for line in path.read_text().splitlines()]
    for cells in [map(str.capitalize, HEADINGS), ["---"] * len(HEADINGS), *rows]:
        print(f"| {' | '.join(cells)} |")
    sys.exit(any(row[-1] == "FAILS" for row in rows))


if __name__ == "__main__":
    main()
