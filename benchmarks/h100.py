"""Compiles the sampler for an H100, which need not be there, and counts what the card would launch.

    python benchmarks/h100.py results/journey/data/choices.parquet

It needs Linux. The first run downloads JAX's CUDA plugin and NVIDIA's assembler, about 600 MB,
into the environment's folder `cuda-compiler`, where nothing else finds them.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jax.experimental import topologies

from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack, training_part
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.paced import PacedSweep
from hdflogit.inference.structured.sampler import prepare
from hdflogit.models.model import Model
from hdflogit.support.settings import Coding, FactorPrior, ModelSpec, Sampling

MODELS = {
    "cml": ModelSpec(name="cml"),
    "gpdh": ModelSpec(name="gpdh"),
    "tdf": ModelSpec(name="tdf", covariance="linked"),
    "tdf-full": ModelSpec(name="tdf"),
    "hdf": ModelSpec(name="hdf", factors=(2, 0, 0)),
    "hdf-paper": ModelSpec(name="hdf", factors=(4, 0, 0), hdf=FactorPrior(centre_factors=False)),
}
CHAINS, HOLDOUT = 4, 2
STEPS = ("household_step", "shared_step")
COMPILER = Path(sys.prefix, "cuda-compiler")
PACKAGES = ("jax-cuda12-pjrt", "jax-cuda12-plugin", "nvidia-cuda-nvcc-cu12")
# An H100 SXM, in the text form of XLA's GpuTargetConfigProto.
CARD = """
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
dnn_version_info { major: 9 minor: 12 }
gpu_device_info {
  cuda_compute_capability { major: 9 feature_extension: ACCELERATED_FEATURES }
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472  l2_cache_size: 52428800
  device_memory_size: 84942979072  memory_bandwidth: 3352320000000
  driver_version: "12.9.0"  runtime_version: "12.9.0"  compile_time_toolkit_version: "12.9.0"
}
"""
# These only name memory, and launch nothing.
BOOKKEEPING = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}
INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%\S+ = (?P<shape>.*?[\]})]) (?P<kind>[a-z][\w-]*)\(", re.M)


class Counts(NamedTuple):
    operations: int
    waits: int  # places where the card stops until the host has read a condition


def count(program: str, computation: str = "ENTRY ") -> Counts:
    """Of the compiled HLO. A loop of known length counts once for each of its turns."""
    body = re.search(rf"^{re.escape(computation)}.*?^}}", program, re.M | re.S)
    assert body, computation
    operations = waits = 0
    for line in body[0].splitlines():
        found = INSTRUCTION.match(line)
        if not found or found["kind"] in BOOKKEEPING:
            continue
        turns = re.search(r'known_trip_count":{"n":"(\d+)', line)
        if called := re.search(r"body=(\S+?),|\bcall\(.*to_apply=(\S+?)(?:,|$)", line):
            inner = count(program, f"{called[1] or called[2]} ")
            operations += inner.operations * (int(turns[1]) if turns else 1)
            waits += inner.waits
        elif found["kind"] != "copy" or not re.match(r"\w+\[(\d+,)*0[,\]]", found["shape"]):
            operations += 1  # an empty array is not copied
        waits += found["kind"] == "conditional" or (found["kind"] == "while" and not turns)
    return Counts(operations, waits)


def restart_with_plugin() -> None:
    """JAX looks for the plugin as it is imported, so this script starts again with it in sight."""
    pins = (Path(__file__).parents[1] / "envs" / "requirements-cuda.txt").read_text().split()
    wanted = [pin for pin in pins if pin.partition("==")[0] in PACKAGES]
    install = ["uv", "pip", "install", "--quiet", "--no-deps", "--python", sys.executable]
    subprocess.run([sys.executable, "-m", *install, "--target", COMPILER, *wanted], check=True)
    assembler = f"--xla_gpu_cuda_data_dir={COMPILER / 'nvidia' / 'cuda_nvcc'}"
    flags = f"{os.environ.get('XLA_FLAGS', '')} {assembler}"
    environment = os.environ | {"PYTHONPATH": str(COMPILER), "XLA_FLAGS": flags}
    os.execve(sys.executable, [sys.executable, *sys.argv], environment)


def described_card() -> jax.sharding.Sharding:
    """Call it before JAX starts. From then on hdflogit takes the GPU's code path."""
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # which finds the plugin
    jax.default_backend = lambda: "gpu"
    topology = topologies.get_topology_desc("H100", "cuda", target_config=CARD, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def programs(table: pd.DataFrame, spec: ModelSpec, card: jax.sharding.Sharding) -> dict[str, Any]:
    """By name, each program of an iteration, traced for the card. GPDH's are of one category."""
    if spec.name == "gpdh":
        table = table[table["category"] == table["category"].mode()[0]]
    design = build_design(table, HOLDOUT, Coding())
    training = training_part(pack(table, design), design)
    structure, households = prepare(Model(design, spec), training, "jax")
    paced, traced = PacedSweep(structure, Sampling()), {}

    def noting(name: str, program: Any) -> Any:
        def stand_in(*arguments: Any) -> Any:
            shapes = jax.tree.map(
                lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=card), arguments
            )
            traced[name] = program.trace(*shapes)
            return jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), traced[name].out_info)

        return stand_in

    paced.programs = {name: noting(name, program) for name, program in paced.programs.items()}
    first = sweep.init(structure, jax.random.PRNGKey(0))
    state = jax.tree.map(lambda array: np.stack([array] * CHAINS), first)
    for iteration in (0, 100):  # the second renews the dense mass
        paced(households, state._replace(i=state.i + iteration))  # type: ignore[arg-type]
    assert set(traced) == set(paced.programs)
    return traced


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, nargs="+", help="choice tables, as Parquet")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--steps-only", action="store_true", help="compile no other program")
    parser.add_argument("--out", type=Path, help="a CSV file for the counts")
    arguments = parser.parse_args()
    if not find_spec("jax_cuda12_plugin"):
        restart_with_plugin()
    card, rows = described_card(), []
    for path in arguments.tables:
        for model in arguments.models:
            for name, traced in programs(pd.read_parquet(path), MODELS[model], card).items():
                if name in STEPS or not arguments.steps_only:
                    started = time.process_time()
                    counts = count(traced.lower().compile().as_text())
                    seconds = round(time.process_time() - started, 1)
                    rows.append((path.stem, model, name, *counts, seconds))
    columns = ["table", "model", "program", *Counts._fields, "compile_cpu_seconds"]
    found = pd.DataFrame(rows, columns=columns)
    print(found.to_string(index=False))
    if arguments.out:
        found.to_csv(arguments.out, index=False)


if __name__ == "__main__":
    main()
