"""The parts of gpu.py, which starts this script once for each."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from benchmarks.common import HOLDOUT, slow_ess_per_second
from benchmarks.sampler.as_on_a_gpu import pretend
from benchmarks.sampler.same_posterior import REFERENCES, agreement, limit, posterior, z_scores
from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.inference.cells import seeded_cells
from hdflogit.inference.chains.steppers import STRIDE, HostPacedChains, Stepper, VectorizedChains
from hdflogit.inference.devices import use_device
from hdflogit.inference.storage.checkpoint import ChainFiles
from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import StoredFit, open_group
from hdflogit.inference.structured.sampler import Structured, prepare
from hdflogit.models.model import Model
from hdflogit.simulate.markets import REFERENCE
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS, Simulation
from hdflogit.support.console import friendly_exit
from hdflogit.support.files import read_json
from hdflogit.support.settings import Coding, ModelSpec, SamplerName, Sampling

CHAINS = 4
MODEL_FLAGS = {"tdf": ["tdf"], "hdf": ["hdf", "--factors", "2,0,0"]}
LIKE_THE_DEFAULT = Simulation(households=1316, periods=5)  # about as many coefficients and choices
TINY = Simulation(households=20, periods=6, categories=2)
TRIPS = Path(__file__).parents[2] / "tests" / "released" / "54084ba" / "trips.csv"
ON_CPU = {"JAX_PLATFORMS": "cpu"}
REFIT = """
import sys
from pathlib import Path
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.stored import StoredFit

stored = StoredFit(Path(sys.argv[1]))
fit(stored.table, stored.settings, Path(sys.argv[2]))
"""
REPEATABLE = "--xla_gpu_exclude_nondeterministic_ops=true"


class Row(NamedTuple):
    measure: str
    value: str
    passes: bool | None = None  # None for a time, which is reported and not judged


class Parts:
    def __init__(self, scratch: Path, table: Path | None, rehearse: bool) -> None:
        self._scratch, self._table, self._rehearse = scratch, table, rehearse

    def exact(self) -> Iterator[Row]:
        yield from map(self._beside_nuts, ("cml", "gpdh"))
        yield self._beside_nuts("cml", "nuts")

    def exact_drift(self) -> Iterator[Row]:
        yield from map(self._beside_nuts, ("tdf", "hdf-centred"))

    def resume(self) -> Iterator[Row]:
        flags = [self._simulated(TINY), "--model", "cml", "--warmup", 100, "--draws", 2000]
        cache = self._scratch / "cache"
        setting = {"XLA_FLAGS": f"{os.environ.get('XLA_FLAGS', '')} {REPEATABLE}"}
        setting |= {"JAX_COMPILATION_CACHE_DIR": str(cache)}
        setting |= {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
        self._fit("seed", *flags, "--seed", 1, "--draws", 10, setting=setting)
        programs = set(cache.glob("*-cache"))

        names = ("whole", "again", "killed")
        running = {name: self._start(name, *flags, setting=setting) for name in names}
        files = ChainFiles(self._scratch / "killed" / "checkpoint" / "part0-chain0")
        while running["killed"].poll() is None and not files.iterations():
            time.sleep(0.02)
        running["killed"].kill()
        running["killed"].wait()
        unfinished = not (self._scratch / "killed" / "run.json").exists()
        running["killed"] = self._start("killed", *flags, setting=setting)
        whole, again, resumed = (self._finished(*pair) for pair in running.items())

        added = len(set(cache.glob("*-cache")) - programs)
        yield Row("Programs compiled for another seed", f"{added} of {len(programs)}", not added)
        yield _same_draws("A fit, repeated with repeatable sums", again, whole)
        row = _same_draws("A killed fit, resumed with repeatable sums", resumed, whole)
        yield row if unfinished else Row(row.measure, "ended too soon", False)

        out = self._scratch / "shares.csv"
        question = ["scenario", whole.folder, "--price", f"{REFERENCE}=+10%", "--out", out]
        command = [sys.executable, "-m", "hdflogit", *question]
        subprocess.run(
            list(map(str, command)), env=os.environ | ON_CPU, stdout=subprocess.DEVNULL, check=True
        )
        dearer = pd.read_csv(out).query("brand == @REFERENCE")
        falls = bool((dearer["share"] < dearer["base_share"]).all())
        yield Row("Asked on the CPU, a dearer brand loses share", "yes" if falls else "no", falls)

    def demand(self) -> Iterator[Row]:
        flags = [TRIPS, "--model", "cml", "--units", "bought", "--warmup", 200, "--draws", 600]
        running = {name: self._start(name, *flags) for name in ("first", "second")}
        card, _ = (self._finished(*pair) for pair in running.items())
        # A part's table rests on the brands' draws, so the CPU is given the card's own table.
        parts = {name: card.folder / DEMAND_PARTS / name for name in card.run["demand"]["parts"]}
        for name, folder in parts.items():
            command = [sys.executable, "-c", REFIT, folder, self._scratch / name]
            subprocess.run(list(map(str, command)), env=os.environ | ON_CPU, check=True)
            measure = f"Demand's {name}, with two fits on the card, against the CPU"
            yield _gap(measure, *agreement(StoredFit(folder), StoredFit(self._scratch / name)))

    def tdf(self) -> Iterator[Row]:
        return self._beside_the_cpu("tdf")

    def hdf(self) -> Iterator[Row]:
        return self._beside_the_cpu("hdf")

    def loops(self) -> Iterator[Row]:
        """What the host's pacing gains over loops that wait for it."""
        path, label = self._default_table()
        design = build_design(table := pd.read_parquet(path), 0, Coding())
        prepared = prepare(
            Model(design, ModelSpec(name="tdf").decided()), pack(table, design), "jax"
        )
        sampler = Structured(*prepared, seeded_cells(design, 0), Sampling(max_tree_depth=5))
        paced, together = HostPacedChains(sampler, CHAINS), VectorizedChains(sampler, CHAINS, 1)
        states = [sampler.init(jax.random.PRNGKey(chain), print) for chain in range(CHAINS)]
        for _ in range(1 if self._rehearse else 12):
            states = paced.advance(states, STRIDE, recording=True).states
        steppers: dict[str, Stepper] = {"paced by the host": paced, "in one program": together}
        for name, stepper in steppers.items():
            seconds = []
            for _ in range(3):
                started = time.perf_counter()
                jax.block_until_ready(stepper.advance(states, STRIDE, recording=True).states)
                seconds.append((time.perf_counter() - started) / STRIDE)
            yield Row(f"TDF, {label}: an iteration {name}", f"{1000 * min(seconds):.1f} ms")

    def paper(self) -> Iterator[Row]:
        flags, label = self._paper_scale(), "Simulated paper scale, centred HDF"
        lengths = self._lengths(300, 500, "--until", "converged", "--time-limit-minutes", 5)
        cpu = [*flags, *self._lengths(100, 30)]
        for fit in self._side_by_side([*flags, "--chains", CHAINS, *lengths], cpu):
            yield from _times(label, fit)

    def paper_nuts(self) -> Iterator[Row]:
        flags = [*self._paper_scale(), "--no-centre-factors", "--sampler", "nuts", "--chains", 1]
        flags += ["--warm-start-steps", 200]
        cpu = [*flags, "--max-tree-depth", 6, "--warmup", 4, "--draws", 4]
        # After a shorter warm-up the trees diverge at once, and their steps look far slower.
        card = [*flags, "--max-tree-depth", 10, "--warmup", 40, "--draws", 10]
        for fit in self._side_by_side(card, cpu):
            statistics = _statistics(fit)
            step = float(statistics["perf_counter_diff"].sum() / statistics["n_steps"].sum())
            label = f"Simulated paper scale, HDF by NUTS, {_hardware(fit)}"
            value = (
                f"{1000 * step:.2f} ms, so {1000 * 1023 * step / 60:.0f} min for 1,000 full trees"
            )
            yield Row(f"{label}: a leapfrog step", value)
            yield Row(f"{label}: the host's peak memory", f"{fit.run['peak_memory_mb']:,} MiB")

    def _beside_nuts(self, model: str, sampler: SamplerName = "structured") -> Row:
        draws = posterior(model, sampler, 600, "jax")
        z = z_scores(draws, read_json(REFERENCES / f"{model}.json")["sites"]).abs()
        measure = f"{model} by the {sampler} sampler, against NUTS on a CPU"
        return _gap(measure, z.max(), limit(z))

    def _beside_the_cpu(self, model: str) -> Iterator[Row]:
        path, label = self._default_table()
        flags = [path, "--model", *MODEL_FLAGS[model], "--holdout", 2, "--max-tree-depth", 5]
        flags += ["--relative-price"] * bool(self._table and not self._rehearse)
        label = f"{model.upper()}, {label}"
        lengths = self._lengths(200, 500, "--until", "converged", "--time-limit-minutes", 4)
        cpu = [*flags, *self._lengths(200, 300), "--seed", 1]
        fits = self._side_by_side([*flags, "--chains", CHAINS, *lengths], cpu)
        for fit in fits:
            yield from _times(label, fit)
        yield _gap(f"{label}: the card against the CPU", *agreement(*fits))

    def _side_by_side(self, card: list[object], cpu: list[object]) -> tuple[StoredFit, StoredFit]:
        """Both run at once. The CPU's takes a core for each of its chains."""
        running = self._start("cpu", *cpu, on_cpu=True)
        return self._fit("card", *card), self._finished("cpu", running)

    def _lengths(self, warmup: int, draws: int, *until: object) -> list[object]:
        return ["--warmup", warmup, "--draws", draws, *(() if self._rehearse else until)]

    def _default_table(self) -> tuple[Path, str]:
        if self._table and not self._rehearse:
            return self._table, self._table.name
        return self._simulated(LIKE_THE_DEFAULT), "simulated"

    def _paper_scale(self) -> list[object]:
        table = self._simulated(Simulation(households=PAPER_HOUSEHOLDS))
        holdout = 1 if self._rehearse else HOLDOUT
        return [table, "--model", "hdf", "--holdout", holdout, "--reference", REFERENCE]

    def _simulated(self, size: Simulation) -> Path:
        simulate(TINY if self._rehearse else size).write(self._scratch / "panel")
        return self._scratch / "panel" / "choices.parquet"

    def _start(self, name: str, *flags: object, on_cpu: bool = False, setting: Any = ()) -> Any:
        pretends = self._rehearse and not on_cpu
        program = [Path(__file__).with_name("as_on_a_gpu.py")] if pretends else ["-m", "hdflogit"]
        place = ["--device", "cpu" if on_cpu else "gpu", "--out", self._scratch / name]
        command = list(map(str, [sys.executable, *program, "fit", *flags, *place]))
        return subprocess.Popen(command, env=os.environ | dict(setting), stdout=subprocess.DEVNULL)

    def _fit(self, name: str, *flags: object, **options: Any) -> StoredFit:
        return self._finished(name, self._start(name, *flags, **options))

    def _finished(self, name: str, running: Any) -> StoredFit:
        if running.wait():
            sys.exit(1)
        return StoredFit(self._scratch / name)


def _statistics(fit: StoredFit) -> Any:
    return open_group(fit.folder / "posterior.nc", "sample_stats")


def _hardware(fit: StoredFit) -> str:
    return f"{fit.run['backend']} code on the CPU" if fit.run["device"] == "cpu" else "on the card"


def _times(label: str, fit: StoredFit) -> Iterator[Row]:
    label = f"{label}, {_hardware(fit)}"
    run, chains = fit.run, fit.settings.sampling.chains
    whole = f"{run['seconds'] / 60:.1f} min for {run['draws']:,} draws, `{run['grade']}`"
    yield Row(f"{label}: the fit, with {chains} chains", whole)
    yield Row(f"{label}: the host's peak memory", f"{run['peak_memory_mb']:,} MiB")
    each = 1000 * np.median(_statistics(fit)["perf_counter_diff"])
    yield Row(
        f"{label}: an iteration; slow ESS a second",
        f"{each:.1f} ms; {slow_ess_per_second(fit):.2f}",
    )


def _same_draws(measure: str, fit: StoredFit, other: StoredFit) -> Row:
    differs = (fit.posterior["population"] != other.posterior["population"]).any("coefficient")
    by_chain = [int(own.argmax()) if own.any() else None for own in differs.values]
    if same := fit.posterior.equals(other.posterior):
        return Row(measure, "the same draws", same)
    return Row(measure, f"other draws, by chain from {by_chain}", same)


def _gap(measure: str, largest: float, most: float) -> Row:
    return Row(measure, f"{largest:.2f} standard errors, of {most:.2f} allowed", largest < most)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part")
    parser.add_argument("rows", type=Path)
    parser.add_argument("table", type=Path, nargs="?")
    parser.add_argument("--rehearse", action="store_true")
    arguments = parser.parse_args()
    (pretend if arguments.rehearse else partial(use_device, "gpu"))()
    card = "none: a rehearsal on the CPU" if arguments.rehearse else jax.devices()[0].device_kind
    with TemporaryDirectory() as scratch, arguments.rows.open("a") as file:
        parts = Parts(Path(scratch), arguments.table, arguments.rehearse)
        for measure, value, passes in getattr(parts, arguments.part.replace("-", "_"))():
            verdict = "" if passes is None else "passes" if passes else "FAILS"
            print(
                json.dumps([card, arguments.part, measure, value, verdict]), file=file, flush=True
            )


if __name__ == "__main__":
    with friendly_exit():
        main()
