"""Times whole commands from an empty cache, and prints the table of speed in docs/benchmarks.md.

python -m benchmarks.timing.speed [PART ...] [--beside OTHER/.venv/bin/python] [--rivals PYTHON]

Run it alone on the machine. `cracker` needs R with bayesm. `converged` and `cores` need `study`
to have run. The `rivals` need a Python of their own, which commands.py describes.
Parts may be run by separate commands, and the table holds them all.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing.commands import of_rivals, one_round
from benchmarks.timing.schedule import minutes_on
from hdflogit.inference.compiling import CACHE_VARIABLE
from hdflogit.simulate.markets import REFERENCE
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS
from hdflogit.support.files import read_json, write_json
from hdflogit.support.grades import worst

Rows = dict[str, object]
ROUNDS, CONVERGED_MINUTES, PAPER_MINUTES, LAPTOP_CORES = 3, 15, 25, 8


def seconds_of(python: str, folder: Path, *arguments: object) -> float:
    environment = os.environ | {CACHE_VARIABLE: str(folder / "cache")}
    started = time.monotonic()
    with (folder / "output.log").open("a") as log:
        command = [python, "-m", "hdflogit", *map(str, arguments)]
        subprocess.run(command, cwd=folder, env=environment, stdout=log, stderr=log, check=True)
    return time.monotonic() - started


def smoke(python: str, folder: Path) -> Rows:
    seconds = seconds_of(python, folder, "run", "--configfile", "config/smoke.yaml")
    return {"The smoke study, in seconds": round(seconds)}


def study(python: str, folder: Path) -> Rows:
    seconds, results = seconds_of(python, folder, "run"), folder / "results" / "journey"
    runs = {path.parent.name: read_json(path) for path in results.glob("fits/*/run.json")}
    set_aside = read_json(results / "selection.json").get("set_aside")
    runs.pop(set_aside, None)
    graded = pd.read_csv(results / "fits" / "tdf" / "diagnostics.csv").query("graded")
    least = graded[["ess_bulk_min", "ess_tail_min"]].min(axis=None)
    sizes = {status.st_ino: status.st_size for status in map(Path.stat, results.rglob("*"))}
    return {
        "The default study, in minutes": round(seconds / 60, 1),
        "Its worst grade": worst(run["grade"] for run in runs.values()),
        "The winner that it set aside": set_aside or "none",
        "Its results, in GB": round(sum(sizes.values()) / 1e9, 2),  # linked files count once
        "Its TDF's least ESS a minute": round(60 * float(least) / runs["tdf"]["seconds"], 1),
    }


def cores(python: str, folder: Path) -> Rows:
    minutes = minutes_on(folder.with_name("study"), LAPTOP_CORES, python)
    return {f"The default study on {LAPTOP_CORES} cores, estimated minutes": round(minutes, 1)}


def converged(python: str, folder: Path) -> Rows:
    results = folder.with_name("study") / "results" / "journey"
    coding = read_json(results / "fits" / "tdf" / "run.json")["settings"]["coding"]
    flags = ["--model", "tdf", "--holdout", 2, "--warmup", 200, "--max-tree-depth", 5]
    flags += ["--relative-price"] * bool(coding.get("relative_price"))
    table = results / "data" / "choices.parquet"
    return {"The default TDF": _until_converged(python, folder, table, flags, CONVERGED_MINUTES)}


def paper(model: list[str], python: str, folder: Path) -> Rows:
    seconds_of(python, folder, "simulate", "--households", PAPER_HOUSEHOLDS, "--out", "panel")
    flags = ["--model", *model, "--holdout", 4, "--reference", REFERENCE, "--warmup", 300]
    found = _until_converged(python, folder, Path("panel/choices.parquet"), flags, PAPER_MINUTES)
    return {f"{model[0].upper()} at paper scale": found}


def _until_converged(python: str, folder: Path, table: Path, flags: list, minutes: int) -> str:
    limits = ["--until", "converged", "--time-limit-minutes", minutes, "--out", "fit"]
    seconds = seconds_of(python, folder, "fit", table, *flags, *limits)
    run = read_json(folder / "fit" / "run.json")
    return f"{run['grade']} after {seconds / 60:.1f} min, in {run['peak_memory_mb']:,.0f} MiB"


def cracker(python: str, folder: Path) -> Rows:
    rounds = []
    for seed in range(ROUNDS):
        (folder / str(seed)).mkdir()
        rounds.append(one_round(folder / str(seed), seed, python))
    medians = pd.DataFrame(rounds).median().round(1)
    return {f"Cracker, in seconds: {name}": seconds for name, seconds in medians.items()}


def rivals(python: str, folder: Path) -> Rows:
    seconds = of_rivals(folder, python)
    return {f"Cracker, in seconds: {name}": round(own, 1) for name, own in seconds.items()}


PARTS: dict[str, Callable[[str, Path], Rows]] = {
    **{part.__name__: part for part in (study, cores, converged, smoke, cracker)},
    "rivals": rivals,
    "paper-tdf": partial(paper, ["tdf"]),
    "paper-hdf": partial(paper, ["hdf", "--centre-factors"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}")
    parser.add_argument("--beside", metavar="PYTHON", help="one with another release installed")
    parser.add_argument("--rivals", metavar="PYTHON", help="without it, that part is left out")
    parser.add_argument("--out", type=Path, default=Path("results", "speed"), metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    out, pythons = arguments.out.absolute(), {"this": sys.executable}
    if arguments.beside:
        pythons["other"] = str(Path(arguments.beside).absolute())
    with_rivals = {"this": str(Path(arguments.rivals).absolute())} if arguments.rivals else {}
    for part in arguments.parts or PARTS:
        for name, python in (with_rivals if part == "rivals" else pythons).items():
            shutil.rmtree(folder := out / name / part, ignore_errors=True)
            folder.mkdir(parents=True)
            write_json(PARTS[part](python, folder), out / name / f"{part}.json")
    table: dict[str, Rows] = {}
    for name in ("this", "other"):
        for path in filter(Path.exists, (out / name / f"{part}.json" for part in PARTS)):
            table[name] = table.get(name, {}) | read_json(path)
    print(pd.DataFrame(table).to_string(na_rep=""))


if __name__ == "__main__":
    main()
